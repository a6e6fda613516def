//! A PDF's document information and its XMP. Either may be missing, or left over from a template.

use bibmesh_ontology::text;
use hayro_interpret::hayro_syntax::Pdf;
use hayro_interpret::hayro_syntax::object::{Dict, Stream};

use crate::input::Text;
use crate::xml::{Element, Elements};

/// What PDFDocEncoding has from 0x80 on. Elsewhere it is Latin-1.
const PDF_DOC: &str = "•†‡…—–ƒ⁄‹›−‰„“”‘’‚™ﬁﬂŁŒŠŸŽıłœšž";

#[derive(Default)]
pub(super) struct Metadata {
    /// Candidate titles, the most likely first.
    pub(super) titles: Vec<String>,
    /// Each is one name, or a byline.
    pub(super) authors: Vec<String>,
    /// The fields in which publishers put the paper's DOI.
    pub(super) identifiers: Vec<String>,
}

impl Metadata {
    pub(super) fn of(pdf: &Pdf) -> Self {
        let mut metadata = Self::default();
        if let Some(xmp) = xmp(pdf) {
            let texts =
                |path| Vec::from_iter(xmp.all(path).iter().map(|it| text::tidy(&it.text())));
            (metadata.titles, metadata.authors) = (texts("title/Alt/li"), texts("creator/Seq/li"));
            let descriptions = xmp.all("Description");
            let attributes = descriptions.iter().filter_map(|it| it.attribute("doi"));
            metadata.identifiers.extend(attributes.map(String::from));
            metadata.identifiers.extend(["doi", "identifier"].into_iter().flat_map(texts));
        }
        let info = pdf.metadata();
        metadata.titles.extend(info.title.as_deref().map(decode));
        if metadata.authors.is_empty() {
            metadata.authors.extend(info.author.as_deref().map(decode));
        }
        // A long subject may be the abstract, which may cite other papers' DOIs.
        metadata
            .identifiers
            .extend(info.subject.as_deref().map(decode).filter(|it| it.len() < 200));
        metadata
    }
}

fn xmp(pdf: &Pdf) -> Option<Element> {
    let stream: Stream = pdf.xref().get::<Dict>(pdf.xref().root_id())?.get(b"Metadata")?;
    let bytes = stream.decoded().ok()?;
    Elements::new(Text::new(&*bytes, None, None).ok()?.start(false)).next(&["RDF"]).ok()?
}

fn decode(bytes: &[u8]) -> String {
    let letter = |byte: &u8| {
        let special = usize::from(*byte).checked_sub(0x80).and_then(|at| PDF_DOC.chars().nth(at));
        special.unwrap_or(char::from(*byte))
    };
    text::tidy(&match encoding_rs::Encoding::for_bom(bytes) {
        Some((encoding, _)) => encoding.decode(bytes).0.into_owned(),
        None => {
            String::from_utf8(bytes.into()).unwrap_or_else(|_| bytes.iter().map(letter).collect())
        }
    })
}
