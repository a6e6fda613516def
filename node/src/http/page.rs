//! The files of the web page, which are part of the binary.

use axum::http::{StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};

use super::error::{Failure, Reply};

macro_rules! embedded {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("../../web/", $name)))),*] };
}

const FILES: &[(&str, &str)] = embedded![
    "address.js",
    "advice.js",
    "api.js",
    "changes.js",
    "dom.js",
    "highlight.js",
    "icon.svg",
    "index.html",
    "main.js",
    "parts/audience.js",
    "parts/controls.js",
    "parts/papers.js",
    "parts/people.js",
    "parts/states.js",
    "parts/terms.js",
    "parts/topics.js",
    "saving.js",
    "secret.js",
    "session.js",
    "style/base.css",
    "style/controls.css",
    "style/library.css",
    "style/papers.css",
    "style/pictures.css",
    "style/views.css",
    "taxonomy.js",
    "views/author.js",
    "views/authors.js",
    "views/collections.js",
    "views/duplicates.js",
    "views/federation.js",
    "views/group.js",
    "views/history.js",
    "views/import.js",
    "views/library.js",
    "views/library/drops.js",
    "views/library/editor.js",
    "views/library/frame.js",
    "views/library/jobs.js",
    "views/library/paper.js",
    "views/library/report.js",
    "views/members.js",
    "views/members/sessions.js",
    "views/members/tickets.js",
    "views/paper.js",
    "views/paper/actions.js",
    "views/paper/graph.js",
    "views/search.js",
    "views/search/box.js",
    "views/search/coverage.js",
    "views/search/facets.js",
    "views/search/reading.js",
    "views/search/routing.js",
    "views/search/welcome.js",
    "views/sign-in.js",
    "views/sparql.js",
    "views/sparql/answer.js",
    "views/sparql/examples.js",
    "views/topics.js",
    "views/watches.js",
    "views/watches/news.js",
    "views/watches/start.js",
    "views/write.js",
    "wording.js",
];

const MEDIA_TYPES: [(&str, &str); 4] = [
    (".html", "text/html; charset=utf-8"),
    (".css", "text/css; charset=utf-8"),
    (".js", "text/javascript; charset=utf-8"),
    (".svg", "image/svg+xml"),
];

pub(super) async fn file(address: Uri) -> Reply<Response> {
    let wanted =
        address.path().strip_prefix('/').filter(|name| !name.is_empty()).unwrap_or("index.html");
    let content = FILES.iter().find(|(name, _)| *name == wanted);
    let media_type = MEDIA_TYPES.iter().find(|(extension, _)| wanted.ends_with(extension));
    match content.zip(media_type) {
        Some(((_, content), (_, media_type))) => {
            Ok(([(header::CONTENT_TYPE, *media_type)], *content).into_response())
        }
        None => Err(Failure(StatusCode::NOT_FOUND, "there is nothing at this address".into())),
    }
}
