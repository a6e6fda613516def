//! The parsers that return their whole result at once.

use std::ffi::OsString;
use std::fs::File;
use std::path::Path;
use std::time::Duration;

use bibmesh_formats::{
    Manuscript, OaiPage, PdfContent, ReadError, read_oai_page, read_pdf, read_taxonomy,
};
use bibmesh_ontology::TopicSpec;
use bibmesh_store::Extract;
use bibmesh_worker::{Entry, Host, Job, Limits, Running, Step};
use serde::{Deserialize, Serialize};

use super::batch::{Batch, Batcher, Packed};
use super::{Fault, limits_for, size_of, stopped_at};
use crate::error::{NodeError, Result, at};

/// A larger PDF is attached, but not parsed.
const LARGEST_PDF: u64 = 512 << 20;
const TIME_FOR_A_PDF: Duration = Duration::from_secs(30);

pub(super) const JOBS: [Entry; 4] = [
    Entry::of::<Pdf>(),
    Entry::of::<Taxonomy>(),
    Entry::of::<Manuscripts>(),
    Entry::of::<Response>(),
];

/// Runs the job of reading `bytes` of a file that messages call `name`.
fn read<T, J: Job<Output = Result<T, Fault>>>(
    job: J,
    name: &str,
    bytes: u64,
) -> Result<T, ReadError> {
    let outcome = Running::start(job, limits_for(bytes)).and_then(Running::finish);
    outcome.map_err(|why| stopped_at(name, None, &why))?.map_err(|Fault(error)| error)
}

#[derive(Serialize, Deserialize)]
struct Pdf(OsString);

fn troubled(trouble: impl ToString) -> Extract {
    Extract { trouble: Some(trouble.to_string()), ..Extract::default() }
}

impl Job for Pdf {
    const NAME: &str = "pdf";
    type Call = ();
    type Output = Extract;

    fn run(self, _: Host<Self>) -> Extract {
        match std::fs::read(self.0).map(read_pdf) {
            Ok(Ok(PdfContent { description, text, references })) => {
                let trouble =
                    text.is_empty().then(|| "the PDF has no text, as if it were scanned".into());
                Extract { description, text, trouble, references, is_outdated: false }
            }
            Ok(Err(error)) => troubled(error),
            Err(error) => troubled(error),
        }
    }
}

/// Extracts a PDF's metadata and text. For an unreadable PDF, the extract has the reason instead.
pub(crate) fn pdf(path: &Path) -> Result<Extract> {
    if path.metadata().map_err(at(path))?.len() > LARGEST_PDF {
        return Ok(troubled(format!("the PDF is over {} MiB, and is not read", LARGEST_PDF >> 20)));
    }
    let job = Running::start(Pdf(path.into()), Limits::processor(TIME_FOR_A_PDF));
    match job.and_then(Running::finish) {
        Ok(extract) => Ok(extract),
        Err(why) if !why.is_own_fault() => {
            Err(stopped_at(&path.display().to_string(), None, &why).into())
        }
        Err(_) => Ok(troubled("the PDF is damaged, or takes too much time or memory to read")),
    }
}

#[derive(Serialize, Deserialize)]
struct Taxonomy(OsString);

impl Job for Taxonomy {
    const NAME: &str = "taxonomy";
    type Call = ();
    type Output = Result<(String, Vec<TopicSpec>), Fault>;

    fn run(self, _: Host<Self>) -> Self::Output {
        Ok(read_taxonomy(Path::new(&self.0))?)
    }
}

/// Reads a taxonomy's title and topics.
pub(crate) fn taxonomy(path: &Path) -> Result<(String, Vec<TopicSpec>)> {
    Ok(read(Taxonomy(path.into()), &path.display().to_string(), size_of(path))?)
}

#[derive(Serialize, Deserialize)]
struct Manuscripts(Vec<(String, String)>);

impl Job for Manuscripts {
    const NAME: &str = "manuscripts";
    type Call = ();
    type Output = Result<Manuscript, Fault>;

    fn run(self, _: Host<Self>) -> Self::Output {
        let texts = self.0.iter().map(|(name, text)| (name.as_str(), text.as_str()));
        Ok(Manuscript::of_texts(&Vec::from_iter(texts))?)
    }
}

/// Finds the citations in manuscripts, each given as a file name and its text.
pub(crate) fn citations(manuscripts: Vec<(String, String)>) -> Result<Manuscript> {
    let Some(first) = manuscripts.first().map(|(name, _)| name.clone()) else {
        return Ok(Manuscript::default());
    };
    let bytes = manuscripts.iter().map(|(_, text)| text.len() as u64).sum();
    Ok(read(Manuscripts(manuscripts), &first, bytes)?)
}

#[derive(Serialize, Deserialize)]
struct Response {
    name: String,
    path: OsString,
}

impl Job for Response {
    const NAME: &str = "oai-response";
    type Call = Packed;
    type Output = Result<OaiPage, Fault>;

    fn run(self, host: Host<Self>) -> Self::Output {
        let unopened = |error: std::io::Error| ReadError {
            file: self.name.clone(),
            line: None,
            cause: error.into(),
        };
        let (body, mut batcher) = (File::open(&self.path).map_err(unopened)?, Batcher::default());
        let mut each = |item| batcher.push((item, 0), |batch| host.tell(batch));
        let list = read_oai_page(&self.name, body, &mut each)?;
        let _ = host.tell(batcher.take());
        Ok(list)
    }
}

/// Reads an OAI-PMH response that was saved at `path`, and gives its records to `each`.
pub(crate) fn oai_page(
    name: &str,
    path: &Path,
    mut each: impl FnMut(Batch) -> Result<()>,
) -> Result<OaiPage> {
    let stopped = |why| NodeError::from(stopped_at(name, None, &why));
    let job = Response { name: name.into(), path: path.into() };
    let mut running = Running::start(job, limits_for(size_of(path))).map_err(stopped)?;
    loop {
        match running.step().map_err(stopped)? {
            Step::Call(batch) => each(batch.unpack())?,
            Step::Done(list) => return Ok(list.map_err(|Fault(error)| error)?),
        }
    }
}
