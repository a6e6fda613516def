//! The citation key that every peer gives a paper.

use std::fmt;

use crate::{Description, FormerName, PaperId, Tag, text};

const LONGEST_STEM: usize = 40;

impl FormerName {
    /// Records a paper's current id and key stem, so that they still find it after a change.
    pub fn of(id: PaperId, description: &Description) -> Self {
        Self { id, stem: Tag::of_text(&CitationKey::of(id, description).stem) }
    }
}

/// A key such as `bloom1970space-3fa2c1`: surname, year and a word of the title for the reader, and
/// a [`Tag`] of the paper's id by which it is found. Where groups give one id to several works, a
/// second tag says which is meant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CitationKey {
    stem: String,
    tag: Tag,
    work: Option<Tag>,
}

impl CitationKey {
    /// The key of a paper.
    pub fn of(id: PaperId, description: &Description) -> Self {
        let stem = String::from_iter(parts(description).concat().chars().take(LONGEST_STEM));
        let stem = if stem.is_empty() { "paper".into() } else { stem };
        Self { stem, tag: Tag::of(id), work: None }
    }

    /// The key with the second tag.
    pub fn distinguished(self, description: &Description) -> Self {
        Self { work: work_tags(description).next(), ..self }
    }

    /// Reads a key, if it has the form of these.
    pub fn parse(key: &str) -> Option<Self> {
        let (stem, tags) = key.split_once('-')?;
        let (tag, work) = match tags.split_once('-') {
            Some((tag, work)) => (Tag::parse(tag)?, Some(Tag::parse(work)?)),
            None => (Tag::parse(tags)?, None),
        };
        Some(Self { stem: stem.into(), tag, work })
    }

    /// The tag of the paper's id.
    pub fn tag(&self) -> Tag {
        self.tag
    }

    /// Whether the key names this paper. Tags collide among a million papers, so the stem must also
    /// agree in all but one part: another group may spell a name differently, or lack the year.
    pub fn names(&self, id: PaperId, description: &Description) -> bool {
        let has_tag = description.other_ids().chain([id]).any(|id| Tag::of(id) == self.tag);
        let was_its_key = |former: &FormerName| {
            Tag::of(former.id) == self.tag && former.stem == Tag::of_text(&self.stem)
        };
        let parts = parts(description);
        let agreeing = parts.iter().filter(|part| !part.is_empty() && self.stem.contains(*part));
        has_tag
            && (agreeing.count() >= 2
                || self.stem == Self::of(id, description).stem
                || description.former_names.iter().any(was_its_key))
            && self.work.is_none_or(|work| work_tags(description).any(|own| own == work))
    }
}

/// Surname, year and word, each in ASCII.
fn parts(description: &Description) -> [String; 3] {
    let first = description.authors.first().or(description.editors.first());
    let title = text::fold(&description.title);
    let parts = [
        first.map(|name| name.surname_key()),
        description.year.map(|year| year.to_string()),
        text::words(&title).find(|word| word.len() > 3).map(String::from),
    ];
    parts.map(|part| part.unwrap_or_default().replace(|c: char| !c.is_ascii_alphanumeric(), ""))
}

/// Tags that distinguish works with the same id. A record that gains a DOI keeps its old tag.
fn work_tags(description: &Description) -> impl Iterator<Item = Tag> {
    let Description { doi, venue, volume, pages, .. } = description;
    let place = [venue, volume, pages].map(|fact| text::squeeze(fact.as_deref().unwrap_or("")));
    let (place, details) = (place.join(" "), description.distinguishing_details());
    let names = doi.iter().map(ToString::to_string).chain([format!("{place}{details}"), place]);
    names.map(|name| Tag::of_text(&name))
}

impl fmt::Display for CitationKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.stem, self.tag)?;
        self.work.map_or(Ok(()), |work| write!(f, "-{work}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Doi, Name};

    #[test]
    fn a_key_names_its_paper_and_none_that_only_shares_the_tag() {
        let rings = Description {
            title: "On Gossip in Rings".into(),
            authors: vec![Name::parse("Jörg Müller")],
            year: Some(2009),
            venue: Some("Ring Letters".into()),
            ..Description::default()
        };
        let id = PaperId::of(&rings);
        let key = CitationKey::of(id, &rings);
        assert!(key.to_string().starts_with("muller2009gossip-"));
        assert!(key.names(id, &Description { year: None, ..rings.clone() }));
        let other = Description { title: "Wicks".into(), year: Some(1990), ..rings.clone() };
        assert!(!key.names(id, &other) && !key.names(PaperId::of(&other), &rings));

        let key = key.distinguished(&rings);
        assert_eq!(CitationKey::parse(&key.to_string()).as_ref(), Some(&key));
        assert!(key.names(id, &Description { doi: Doi::parse("10.5555/a"), ..rings.clone() }));
        assert!(!key.names(id, &Description { venue: Some("arXiv".into()), ..rings }));
        assert_eq!(CitationKey::parse("roe-2009"), None);
    }
}
