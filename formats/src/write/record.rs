//! A paper on its way into a format that it did not come from.

use bibmesh_ontology::text::{squeeze, tidy};
use bibmesh_ontology::{
    Citation, Description, Detail, Dialect, Edit, Field, Kind, Name, Original, Scheme, Stated,
};

use crate::draft::{Degree, Fact};
use crate::headings::{self, Heading};
use crate::latex::{self, Commands};
use crate::markup::visible;
use crate::{bibtex, replies, ris};

/// The accessors give cleaned single lines (empty if unknown), as the text may be untrusted.
pub(super) struct Conversion<'a> {
    pub(super) key: String,
    pub(super) description: &'a Description,
    classes: &'a [String],
    /// The record as it was imported, if this is one of the group's own entries.
    pub(super) original: Option<&'a Original>,
    /// The entry's edits. Empty for BibTeX, where `original` already includes them.
    pub(super) edits: &'a [Edit],
}

impl<'a> Conversion<'a> {
    pub(super) fn new(key: String, description: &'a Description, classes: &'a [String]) -> Self {
        Self { key, description, classes, original: None, edits: &[] }
    }

    pub(super) fn with_rest_of(self, original: &'a Original, edits: &'a [Edit]) -> Self {
        let edits = if original.dialect == Dialect::Bibtex { &[] } else { edits };
        Self { original: Some(original), edits, ..self }
    }

    /// The value of a fact, or its values.
    pub(super) fn values(&self, fact: Fact) -> Vec<String> {
        let d = self.description;
        let identifiers = d.identifiers.iter();
        let values = match fact {
            Fact::Title => vec![d.title.clone()],
            Fact::Authors | Fact::Editors | Fact::Translators => {
                self.names(fact).iter().map(inverted).collect()
            }
            Fact::Date => d.year.iter().map(i32::to_string).collect(),
            Fact::Venue => Vec::from_iter(d.venue.clone()),
            Fact::Volume => Vec::from_iter(d.volume.clone()),
            Fact::Number => Vec::from_iter(d.number.clone()),
            Fact::Pages => Vec::from_iter(d.pages.clone()),
            Fact::Publisher => Vec::from_iter(d.publisher.clone()),
            Fact::Detail(detail) => Vec::from_iter(d.details.get(&detail).cloned()),
            Fact::Abstract => Vec::from_iter(d.summary.clone()),
            Fact::Keywords => d.keywords.clone(),
            Fact::Classes => self.classes.to_vec(),
            Fact::Urls => d.urls.clone(),
            Fact::Id(Scheme::Doi) => d.doi.iter().map(ToString::to_string).collect(),
            Fact::Id(scheme) => {
                identifiers.filter(|id| id.scheme == scheme).map(|id| id.value.clone()).collect()
            }
            Fact::Identifiers => identifiers
                .filter(|id| id.scheme.names_one_work())
                .map(ToString::to_string)
                .collect(),
            Fact::Citations => {
                let name = |citation: &Citation| match citation {
                    Citation::Identifier(identifier) => identifier.to_string(),
                    Citation::Paper(id) => id.to_string(),
                };
                d.citations.iter().map(name).collect()
            }
            _ => Vec::new(),
        };
        values.iter().map(|value| visible(value)).filter(|value| !value.is_empty()).collect()
    }

    /// The values of a fact as one text, which an import splits into the same values.
    pub(super) fn text(&self, fact: Fact) -> String {
        let values = self.values(fact);
        match fact {
            Fact::Keywords | Fact::Classes => Self::joined(&values),
            Fact::Urls => values.join(" "),
            _ => values.join("; "),
        }
    }

    pub(super) fn joined(terms: &[String]) -> String {
        match terms {
            // The semicolon keeps the term in one piece.
            [only] if only.contains(',') => format!("{only};"),
            _ => terms.join(if terms.iter().any(|term| term.contains(',')) { "; " } else { ", " }),
        }
    }

    pub(super) fn names(&self, fact: Fact) -> Vec<Name> {
        let d = self.description;
        let clean = |name: &Name| {
            let [given, family, suffix] =
                [&name.given, &name.family, &name.suffix].map(|it| visible(it));
            Name { given, family, suffix }
        };
        let names = match fact {
            Fact::Editors => &d.editors,
            Fact::Translators => &d.translators,
            _ => &d.authors,
        };
        names.iter().map(clean).collect()
    }

    pub(super) fn detail(&self, detail: Detail) -> String {
        self.text(Fact::Detail(detail))
    }

    /// The year, the month and the day, as far as they are known.
    pub(super) fn date(&self) -> Vec<i32> {
        let part =
            |detail, most| self.detail(detail).parse().ok().filter(|it| (1..=most).contains(it));
        let parts = [self.description.year, part(Detail::Month, 12), part(Detail::Day, 31)];
        parts.into_iter().map_while(|part| part).collect()
    }

    /// The date as ISO 8601 has it, with this between its parts.
    pub(super) fn date_with(&self, separator: &str) -> String {
        Vec::from_iter(self.date().iter().map(|part| format!("{part:02}"))).join(separator)
    }

    /// The venue and the publisher for a format in which a school or an institution is the publisher.
    pub(super) fn venue_and_publisher(&self) -> (String, String) {
        let (venue, publisher) = (self.text(Fact::Venue), self.text(Fact::Publisher));
        match self.description.kind {
            Kind::Thesis | Kind::Report if !venue.is_empty() => (String::new(), venue),
            _ => (venue, publisher),
        }
    }

    /// The links, or else that of its preprint, for a format that has no other place for an arXiv id.
    pub(super) fn links(&self) -> Vec<String> {
        let (urls, preprint) =
            (self.values(Fact::Urls), self.values(Fact::Id(Scheme::Arxiv)).pop());
        match preprint.filter(|_| urls.is_empty() && self.description.doi.is_none()) {
            Some(id) => vec![format!("https://arxiv.org/abs/{id}")],
            None => urls,
        }
    }

    /// The degree of a thesis. Records that were stored before there were details have it only as a keyword.
    pub(super) fn degree(&self) -> Option<Degree> {
        let keyword = Degree::take_from(&mut self.values(Fact::Keywords));
        keyword.filter(|_| self.description.kind == Kind::Thesis)
    }

    /// What a style prints as the sort of a thesis or a report.
    pub(super) fn genre(&self) -> String {
        let stated = Some(self.detail(Detail::Genre)).filter(|genre| !genre.is_empty());
        stated.or(self.degree().map(|degree| degree.name().into())).unwrap_or_default()
    }

    /// The fields that the description does not hold, as plain text.
    pub(super) fn rest(&self) -> Vec<Field> {
        self.imported_extra_fields().into_iter().chain(self.edited_rest()).collect()
    }

    /// The part of [`Self::rest`] that comes from edits.
    pub(super) fn edited_rest(&self) -> impl Iterator<Item = Field> {
        let edits =
            self.edits.iter().filter(|edit| edit.states.is_none() && !edit.value.is_empty());
        edits.map(|Edit { field, value, .. }| {
            let field = Field { name: field.clone(), value: value.clone() };
            Field { value: plain(Dialect::Bibtex, &field), ..field }
        })
    }

    /// The part of [`Self::rest`] that comes from the original, with repeated fields joined.
    pub(super) fn imported_extra_fields(&self) -> Vec<Field> {
        let Some(original) = self.original else { return Vec::new() };
        let mut rest: Vec<Field> = Vec::new();
        for field in &original.fields {
            let value = plain(original.dialect, field);
            if value.is_empty() || self.holds(heading(original.dialect, &field.name), &value) {
                continue;
            }
            let name = tidy(&field.name);
            match rest.iter_mut().find(|earlier| earlier.name == name) {
                Some(earlier) => earlier.value.extend(["; ", &value]),
                None => rest.push(Field { name, value }),
            }
        }
        rest
    }

    fn holds(&self, heading: Option<Heading>, value: &str) -> bool {
        let Some(Heading::Fact(fact)) = heading else {
            let is_stated = |fact| self.text(fact) == value;
            return (heading == Some(Heading::Key) && value == self.key)
                || (heading.is_none() && [Fact::Title, Fact::Abstract].into_iter().any(is_stated));
        };
        match fact {
            Fact::Author | Fact::Authors | Fact::Editor | Fact::Editors => true,
            Fact::Keyword | Fact::Keywords | Fact::Subtitle => true,
            Fact::Translator | Fact::Translators => !self.description.translators.is_empty(),
            Fact::Detail(Detail::Month) => self.date().len() > 1,
            Fact::Date
                if self.description.year.is_some_and(|year| value.contains(&year.to_string())) =>
            {
                !value.contains(char::is_alphabetic)
                    || value.starts_with('{')
                    || self.date().len() > 1
            }
            Fact::Venue if self.detail(Detail::Series) == value => true,
            Fact::Degree => squeeze(&self.genre()) == squeeze(value),
            Fact::Publisher if self.description.publisher.is_none() => {
                squeeze(&self.text(Fact::Venue)) == squeeze(value)
            }
            Fact::Title | Fact::Pages => squeeze(&self.text(fact)).starts_with(&squeeze(value)),
            Fact::LastPage => self.text(Fact::Pages).ends_with(value),
            Fact::Serials => {
                let serials = [Scheme::Isbn, Scheme::Issn].map(|it| self.values(Fact::Id(it)));
                serials.iter().flatten().any(|serial| squeeze(serial) == squeeze(value))
            }
            Fact::Urls => self.values(fact).iter().any(|url| squeeze(url) == squeeze(value)),
            _ => squeeze(&self.text(fact)) == squeeze(value),
        }
    }
}

/// "Family, Given, Suffix". An organisation gets a trailing comma, which keeps it in one piece.
fn inverted(name: &Name) -> String {
    match (name.given.as_str(), name.suffix.as_str()) {
        ("", "") if name.family.contains(' ') => format!("{},", name.family),
        ("", "") => name.family.clone(),
        (given, "") => format!("{}, {given}", name.family),
        (given, suffix) => format!("{}, {given}, {suffix}", name.family),
    }
}

pub(super) fn heading(dialect: Dialect, name: &str) -> Option<Heading> {
    let table = match dialect {
        Dialect::Bibtex => bibtex::FACTS,
        Dialect::Ris => ris::FACTS,
        Dialect::Plain if name == "description" => return Some(Heading::Fact(Fact::Abstract)),
        Dialect::Plain | Dialect::CslJson => return headings::heading(name).map(|(_, it)| it),
    };
    table.iter().find(|(own, _)| *own == name).map(|(_, fact)| Heading::Fact(*fact))
}

fn plain(dialect: Dialect, Field { name, value }: &Field) -> String {
    let is_address = ["url", "file", "pdf", "doi", "eprint"].iter().any(|it| name.contains(it));
    tidy(&match dialect {
        Dialect::Bibtex if !is_address => latex::to_unicode(value, &Commands::default()),
        Dialect::CslJson => {
            let text = serde_json::from_str(value).ok().as_ref().and_then(replies::text);
            text.unwrap_or_else(|| value.clone())
        }
        _ => value.clone(),
    })
}

/// The facts for which an edit overrides the file.
pub(super) fn facts_of(edit: &Edit) -> Vec<Fact> {
    match &edit.states {
        Some(Stated::Kind(Kind::Thesis) | Stated::Detail(Detail::Genre, _)) => vec![Fact::Degree],
        None | Some(Stated::Kind(_)) => Vec::new(),
        Some(Stated::Title(_)) => vec![Fact::Title, Fact::Subtitle],
        Some(Stated::Authors(_)) => vec![Fact::Authors, Fact::Author, Fact::Body],
        Some(Stated::Editors(_)) => vec![Fact::Editors, Fact::Editor],
        Some(Stated::Year(_)) => vec![Fact::Date],
        Some(Stated::Venue(_)) => vec![Fact::Venue],
        Some(Stated::Volume(_)) => vec![Fact::Volume],
        Some(Stated::Number(_)) => vec![Fact::Number],
        Some(Stated::Pages(_)) => vec![Fact::Pages, Fact::LastPage],
        Some(Stated::Publisher(_)) => vec![Fact::Publisher],
        Some(Stated::Abstract(_)) => vec![Fact::Abstract],
        Some(Stated::Keywords(_)) => vec![Fact::Keywords, Fact::Keyword, Fact::Subject],
        Some(Stated::Doi(_)) => vec![Fact::Id(Scheme::Doi)],
        // One field may hold both kinds of serial number.
        Some(Stated::Identifiers(Scheme::Isbn | Scheme::Issn, _)) => {
            vec![Fact::Serials, Fact::Id(Scheme::Isbn), Fact::Id(Scheme::Issn)]
        }
        Some(Stated::Identifiers(scheme, _)) => vec![Fact::Id(*scheme), Fact::Identifiers],
        Some(Stated::References(_)) => vec![Fact::References, Fact::Citations],
        Some(Stated::Urls(_)) => vec![Fact::Urls],
        Some(Stated::Detail(detail, _)) => vec![Fact::Detail(*detail)],
        Some(Stated::Translators(_)) => vec![Fact::Translators, Fact::Translator],
    }
}
