//! Computes a work's id, in the same way on every peer.

use sha1::{Digest, Sha1};

use crate::{Description, Doi, Name, PaperId, text};

/// Titles that one author gives to several works in a year, [`text::squeeze`]d.
const GENERIC_TITLES: [&str; 14] = [
    "bookreview",
    "bookreviews",
    "correction",
    "corrigendum",
    "editorial",
    "editorsnote",
    "erratum",
    "foreword",
    "fromtheeditor",
    "guesteditorial",
    "guesteditorsintroduction",
    "introduction",
    "keynote",
    "preface",
];

impl PaperId {
    /// The id of the work that `description` describes.
    pub fn of(description: &Description) -> Self {
        // Not squeezed, because "C", "C++" and "C#" must stay apart.
        let title = match text::words(&text::fold(&description.title)).collect::<String>() {
            symbols_only if symbols_only.is_empty() => description.title.clone(),
            title => title,
        };
        let first = description.authors.first().or(description.editors.first());
        let author = first.map(Name::identity_key).unwrap_or_default();
        let year = description.year.map(|year| year.to_string()).unwrap_or_default();
        let id = Self::hash(&[title.as_bytes(), author.as_bytes(), year.as_bytes()]);
        match &description.doi {
            _ if !Self::is_generic_title(&title) => id,
            Some(doi) => id.distinguished_by(doi),
            None => {
                let initial = first.and_then(|name| text::fold(&name.given).chars().next());
                let issue = [&description.volume, &description.number]
                    .map(|part| part.as_deref().unwrap_or_default());
                Self::hash(&[
                    &id.to_bytes(),
                    String::from_iter(initial).as_bytes(),
                    issue.join(" ").as_bytes(),
                ])
            }
        }
    }

    /// Whether an author gives this title, [`text::squeeze`]d, to several works in a year.
    pub fn is_generic_title(letters: &str) -> bool {
        GENERIC_TITLES.contains(&letters)
    }

    /// The id of a work that shares title, first author and year with another, but not the DOI.
    pub fn distinguished_by(self, doi: &Doi) -> Self {
        Self::hash(&[&self.to_bytes(), doi.as_str().as_bytes()])
    }

    /// The id of a work that shares title, first author and year with another, and differs from it
    /// in these facts.
    pub fn distinguished_by_facts(self, facts: &str) -> Self {
        Self::hash(&[&self.to_bytes(), &[], facts.as_bytes()])
    }

    fn hash(parts: &[&[u8]]) -> Self {
        let mut hasher = Sha1::new();
        for part in parts {
            hasher.update(part);
            hasher.update([0]);
        }
        let digest = hasher.finalize();
        Self::from_bytes(std::array::from_fn(|i| digest[i]))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn described(title: &str, doi: &str) -> Description {
        Description {
            title: title.into(),
            authors: vec![Name::parse("Roe, R.")],
            year: Some(2004),
            doi: Doi::parse(doi),
            ..Description::default()
        }
    }

    #[test]
    fn case_and_punctuation_make_no_other_id() {
        let id = |title| PaperId::of(&described(title, ""));
        assert_eq!(id("Bloom filters in P2P search."), id("Bloom Filters in P2P Search"));
    }

    #[test]
    fn two_editorials_have_two_ids_even_on_peers_that_see_only_one() {
        let id = |doi| PaperId::of(&described("Editorial", doi));
        assert_ne!(id("10.5555/one"), id("10.5555/two"));
    }

    #[test]
    fn look_alikes_without_a_doi_stay_apart() {
        let editorial = |author, volume: &str| Description {
            authors: vec![Name::parse(author)],
            volume: Some(volume.into()),
            ..described("Editorial", "")
        };
        let mut records =
            vec![editorial("Bo Wang", "1"), editorial("Li Wang", "1"), editorial("Li Wang", "2")];
        records.extend(
            ["C", "C++", "C#"].map(|language| described(&format!("Programming in {language}"), "")),
        );
        records.extend(["Northern University", "Southern University"].map(|body| Description {
            authors: vec![Name::organisation(body)],
            ..described("Annual Report", "")
        }));
        assert_eq!(BTreeSet::from_iter(records.iter().map(PaperId::of)).len(), 8);
    }

    #[test]
    fn an_id_survives_printing() {
        let id = PaperId::of(&described("Trees", ""));
        assert_eq!(id.to_string().parse(), Ok(id));
        assert!("urn:bibmesh:paper:xyz".parse::<PaperId>().is_err());
    }
}
