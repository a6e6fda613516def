//! The files of the web page, which are part of the binary.

use axum::http::{StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use include_dir::{Dir, include_dir};

use super::error::{Failure, Reply};

static FILES: Dir = include_dir!("$CARGO_MANIFEST_DIR/web");

const MEDIA_TYPES: [(&str, &str); 4] = [
    (".html", "text/html; charset=utf-8"),
    (".css", "text/css; charset=utf-8"),
    (".js", "text/javascript; charset=utf-8"),
    (".svg", "image/svg+xml"),
];

pub(super) async fn file(address: Uri) -> Reply<Response> {
    let wanted =
        address.path().strip_prefix('/').filter(|name| !name.is_empty()).unwrap_or("index.html");
    let content = FILES.get_file(wanted);
    let media_type = MEDIA_TYPES.iter().find(|(extension, _)| wanted.ends_with(extension));
    match content.zip(media_type) {
        Some((file, (_, media_type))) => {
            Ok(([(header::CONTENT_TYPE, *media_type)], file.contents()).into_response())
        }
        None => Err(Failure(StatusCode::NOT_FOUND, "there is nothing at this address".into())),
    }
}
