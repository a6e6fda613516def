//! What every peer calls a work.

use std::collections::HashMap;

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

/// Sorts records, each given by id and DOI, into works: lists of positions, in order.
///
/// Records with one DOI are one work, and records with different DOIs never are. A record without
/// a DOI joins the first record that has its id.
#[deprecated(note = "it joins different works; use `bibmesh_similarity::duplicates::Works`")]
pub fn same_works<'a>(
    records: impl IntoIterator<Item = (PaperId, Option<&'a Doi>)>,
) -> Vec<Vec<usize>> {
    let records: Vec<_> = records.into_iter().collect();
    let mut first_doi = HashMap::new();
    for (id, doi) in &records {
        if let Some(doi) = doi {
            first_doi.entry(*id).or_insert(*doi);
        }
    }
    let mut works: Vec<Vec<usize>> = Vec::new();
    let mut work_of = HashMap::new();
    for (position, (id, doi)) in records.iter().enumerate() {
        let name = doi.or(first_doi.get(id).copied()).ok_or(*id);
        let work = *work_of.entry(name).or_insert(works.len());
        if work == works.len() {
            works.push(Vec::new());
        }
        works[work].push(position);
    }
    works
}

#[cfg(test)]
#[allow(deprecated, reason = "it is tested for as long as it is there")]
mod tests {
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

    fn works(descriptions: &[Description]) -> Vec<Vec<usize>> {
        same_works(descriptions.iter().map(|d| (PaperId::of(d), d.doi.as_ref())))
    }

    #[test]
    fn a_doi_or_a_title_joins_records() {
        let records = [
            described("Bloom filters in P2P search.", ""),
            described("Bloom Filters in P2P Search", "10.5555/abc"),
            described("Bloom Filters in Peer-to-Peer Search", "10.5555/ABC"),
            described("Something Else", ""),
        ];
        assert_eq!(works(&records), [vec![0, 1, 2], vec![3]]);
    }

    #[test]
    fn different_dois_never_join() {
        let records = [described("Trees", "10.5555/one"), described("Trees", "10.5555/two")];
        assert_eq!(works(&records), [[0], [1]]);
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
        assert_eq!(works(&records).len(), 8);
    }

    #[test]
    fn an_id_survives_printing() {
        let id = PaperId::of(&described("Trees", ""));
        assert_eq!(id.to_string().parse(), Ok(id));
        assert!("urn:bibmesh:paper:xyz".parse::<PaperId>().is_err());
    }
}
