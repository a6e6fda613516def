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

/// Further titles that say nothing of a work. Stored links and marks depend on [`PaperId::of`], so
/// these count only in [`PaperId::told_apart`]. The list is model-labelled.
const PLAIN_TITLES: &str = "abstract acknowledgements acknowledgments afterword annualreport \
    appendix authorsreply background comment commentary conclusion conclusions discussion \
    documentation editorsintroduction einleitung epilogue errata finalreport frontmatter home \
    homepage index inmemoriam invitedtalk keynoteaddress lecturenotes letter letters \
    lettertotheeditor messagefromthechairs news notes obituary overview panel \
    personalcommunication privatecommunication progressreport rejoinder reply response review \
    summary technicalreport tutorial untitled vorwort welcome";

/// Longer titles need not be looked up, which keeps a large import fast.
const LONGEST_PLAIN_TITLE: usize = 32;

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

    /// Whether a title, [`text::squeeze`]d, is one that many works have.
    pub fn names_no_work(letters: &str) -> bool {
        let is_plain = || PLAIN_TITLES.split(' ').any(|plain| plain == letters);
        letters.len() < LONGEST_PLAIN_TITLE && (Self::is_generic_title(letters) || is_plain())
    }

    /// This id, or for a work with a generic title one that also says where it appeared. Another
    /// group may hold another such work by the same author, and neither would know.
    pub fn told_apart(self, work: &Description) -> Self {
        let title = Some(&work.title).filter(|it| it.len() < LONGEST_PLAIN_TITLE);
        let Some(title) = title.map(|it| text::squeeze(it)).filter(|it| Self::names_no_work(it))
        else {
            return self;
        };
        let has_issue_in_id = Self::is_generic_title(&title);
        let first_page = work.pages.as_deref().and_then(|pages| pages.split('-').next());
        // Groups abbreviate venues in their own ways, so a venue counts only where numbers are lacking.
        let place = match work.volume.is_some() || work.number.is_some() {
            true if has_issue_in_id => vec![first_page],
            true => vec![work.volume.as_deref(), work.number.as_deref(), first_page],
            false => vec![work.venue.as_deref().or(work.urls.first().map(|it| &**it)), first_page],
        };
        let facts = Vec::from_iter(place.into_iter().flatten().map(text::squeeze));
        match &work.doi {
            Some(_) if has_issue_in_id => self,
            Some(doi) => self.distinguished_by(doi),
            None if facts.is_empty() => self,
            None => self.distinguished_by_facts(&facts.join(" ")),
        }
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
