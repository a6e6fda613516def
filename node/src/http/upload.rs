//! The files of an upload: one that is the body, or several that are the parts of a form.

use std::convert::Infallible;
use std::io::Write;
use std::path::{Component, Path, PathBuf};

use aide::OperationInput;
use aide::generate::GenContext;
use aide::openapi::Operation;
use aide::operation::set_body;
use axum::extract::{FromRequest, Request};
use axum::http::header::CONTENT_TYPE;
use multer::{Constraints, Multipart, SizeLimit};
use schemars::json_schema;

use super::LONGEST_UPLOAD;
use super::error::{Failure, Reply};
use super::request::FileBody;
use super::schema::body;
use crate::ImportPath;
use crate::error::at;

const MAX_FILES: usize = 50_000;

/// A body of one file or of several, which is read as it comes.
pub(super) enum Uploaded {
    File(FileBody),
    Form(Multipart<'static>),
}

impl Uploaded {
    /// Writes the files into `scratch`. `name` is the file's name if the body is a single file.
    pub(super) async fn save(self, scratch: &Path, name: Option<String>) -> Reply<Vec<ImportPath>> {
        match (self, name) {
            (Self::File(body), Some(name)) => {
                let path = scratch.join("upload");
                body.save(&path).await?;
                Ok(vec![ImportPath { path, name: Some(name), temporary: true }])
            }
            (Self::File(_), None) => Err(Failure::bad_request("the file needs a `name`")),
            (Self::Form(mut form), _) => {
                let saved = save_parts(&mut form, scratch).await;
                // Read the rest, because a browser that is cut off while sending misses the error.
                while saved.is_err() && matches!(form.next_field().await, Ok(Some(_))) {}
                saved
            }
        }
    }
}

/// Returns the files that are in no folder, and the outermost folders of the others.
async fn save_parts(form: &mut Multipart<'_>, scratch: &Path) -> Reply<Vec<ImportPath>> {
    let mut saved = Vec::<ImportPath>::new();
    while let Some(mut part) = form.next_field().await.map_err(refusal)? {
        if part.index() == MAX_FILES {
            return Err(Failure::bad_request(format!("an upload has at most {MAX_FILES} files")));
        }
        let name = part.file_name().unwrap_or_default();
        let (outermost, inner) = split(name).ok_or_else(|| {
            Failure::bad_request(format!("`{name}` is not a file name or a relative path"))
        })?;
        // Files outside any folder may share a name, so each gets a directory of its own.
        let is_loose = inner.as_os_str().is_empty();
        let place = if is_loose { part.index().to_string() } else { "folders".into() };
        let path = scratch.join(place).join(&outermost);
        let copy = if is_loose { path.clone() } else { path.join(inner) };
        let mut file = create(&copy).map_err(at(Path::new(name)))?;
        while let Some(piece) = part.chunk().await.map_err(refusal)? {
            file.write_all(&piece).map_err(at(&copy))?;
        }
        if is_loose || saved.iter().all(|it| it.path != path) {
            saved.push(ImportPath { path, name: Some(outermost), temporary: true });
        }
    }
    if saved.is_empty() {
        return Err(Failure::bad_request("the form has no file"));
    }
    Ok(saved)
}

fn create(path: &Path) -> std::io::Result<std::fs::File> {
    path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    std::fs::File::create_new(path)
}

/// Splits off a path's first component. Returns `None` if the path could escape its folder.
fn split(name: &str) -> Option<(String, PathBuf)> {
    let mut steps = Path::new(name).components();
    let stays_inside = steps.clone().all(|step| matches!(step, Component::Normal(_)));
    let first = steps.next().filter(|_| stays_inside)?;
    Some((first.as_os_str().to_string_lossy().into_owned(), steps.collect()))
}

fn refusal(error: multer::Error) -> Failure {
    match error {
        multer::Error::StreamSizeExceeded { .. } => Failure::too_large(),
        error => Failure::bad_request(error),
    }
}

impl<S: Send + Sync> FromRequest<S> for Uploaded {
    type Rejection = Infallible;

    async fn from_request(request: Request, state: &S) -> Result<Self, Infallible> {
        let kind = request.headers().get(CONTENT_TYPE).and_then(|it| it.to_str().ok());
        let Some(boundary) = kind.and_then(|kind| multer::parse_boundary(kind).ok()) else {
            return FileBody::from_request(request, state).await.map(Self::File);
        };
        let limit = SizeLimit::new().whole_stream(LONGEST_UPLOAD as u64);
        let pieces = request.into_body().into_data_stream();
        let constraints = Constraints::new().size_limit(limit);
        Ok(Self::Form(Multipart::with_constraints(pieces, boundary, constraints)))
    }
}

impl OperationInput for Uploaded {
    fn operation_input(context: &mut GenContext, operation: &mut Operation) {
        let form = json_schema!({
            "type": "object",
            "properties": { "file": {
                "description": "Files for one import. A name such as `papers/refs.bib` puts one in a folder.",
                "type": "array",
                "items": { "contentMediaType": "application/octet-stream" },
            } },
        });
        let content =
            [("application/octet-stream", json_schema!({})), ("multipart/form-data", form)];
        set_body(context, operation, body(true, content));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_cannot_lead_out_of_its_folder() {
        assert_eq!(split("papers/a/b.pdf"), Some(("papers".into(), "a/b.pdf".into())));
        assert_eq!(split("b.pdf"), Some(("b.pdf".into(), PathBuf::new())));
        for name in ["", ".", "..", "../b.pdf", "papers/../../b.pdf", "/b.pdf"] {
            assert_eq!(split(name), None, "{name}");
        }
    }
}
