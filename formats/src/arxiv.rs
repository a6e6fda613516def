//! The Atom feeds with which arXiv's API answers.

use bibmesh_ontology::{Kind, Scheme};

use crate::draft::{Draft, Fact};
use crate::error::Stop;
use crate::input::Text;
use crate::latex::{self, Commands};
use crate::sink::{Place, Sink};
use crate::xml::{Element, Elements};

const FACTS: [(&str, Fact); 4] = [
    ("author/name", Fact::Author),
    ("published", Fact::Date),
    ("summary", Fact::Abstract),
    ("id", Fact::Urls),
];

pub(crate) fn read(text: Text, sink: &mut Sink) -> Result<(), Stop> {
    let mut elements = Elements::new(text);
    while let Some(entry) = elements.next(&["entry"])? {
        let text = |name| entry.child(name).map(Element::text).unwrap_or_default();
        if text("id").contains("/api/errors") {
            sink.skip(Place::line(entry.line), &format!("arXiv says: {}", text("summary")))?;
            continue;
        }
        sink.element(&entry, "", |entry| {
            // Its DOI, if it has one, is that of the published version.
            let mut draft = Draft::new(Kind::Manuscript);
            // Authors write their titles in LaTeX, but most have none, and then `~` and `--` are text.
            let title = text("title");
            let is_latex = title.contains('\\') || title.matches('$').count() > 1;
            let converted = is_latex.then(|| latex::to_unicode(&title, &Commands::default()));
            draft.set(Fact::Title, &converted.unwrap_or(title));
            draft.set_found(&FACTS, entry);
            let id = text("id");
            id.split_once("/abs/").inspect(|(_, id)| draft.set(Fact::Id(Scheme::Arxiv), id));
            draft.set(Fact::Venue, "arXiv");
            draft
        })?;
    }
    Ok(())
}
