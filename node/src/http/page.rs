//! The files of the web page, which are part of the binary.

use axum::http::{StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};

use super::error::{Failure, Reply};

macro_rules! embedded {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("../../web/", $name)))),*] };
}

const FILES: &[(&str, &str)] = embedded!["index.html"];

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

pub(super) async fn openapi() -> Response {
    ([(header::CONTENT_TYPE, "application/json")], include_str!("../../web/openapi.json"))
        .into_response()
}
