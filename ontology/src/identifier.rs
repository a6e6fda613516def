use std::fmt;

use serde::{Deserialize, Serialize};

use crate::term::escape_iri_part;
use crate::vocabulary::BM;

/// A DOI in its bare, lower-case form, `10.1145/359545.359563`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Doi(String);

impl Doi {
    /// Accepts the bare form, `doi:` in front of it, and a link to a resolver.
    pub fn parse(text: &str) -> Option<Self> {
        let lower = text.trim().to_lowercase();
        let (before, doi) = lower.split_at(lower.find("10.")?);
        let doi = match before.trim_end() {
            "" | "doi" | "doi:" | "info:doi/" | "urn:doi:" => doi.to_owned(),
            link if link.contains("doi") && link.ends_with('/') => percent_decode(doi),
            _ => return None,
        };
        let (registrant, item) = doi.trim_end_matches(['.', ',']).split_once('/')?;
        let numeric = registrant[3..].chars().all(|c| c.is_ascii_digit() || c == '.');
        let plain = !item.contains(|c: char| c.is_whitespace() || c.is_control());
        (registrant.len() >= 7 && numeric && plain && !item.is_empty())
            .then(|| Self(format!("{registrant}/{item}")))
    }

    /// Whether it is the sample DOI of a publisher's template, which many unrelated papers carry.
    pub fn is_placeholder(&self) -> bool {
        // The samples in ACM's templates.
        const SAMPLES: [&str; 5] = [
            "10.1145/1122445.1122456",
            "10.1145/1234567",
            "10.1145/1235",
            "10.1145/0000001.0000001",
            "10.475/123_4",
        ];
        let item = self.0.split_once('/').map_or("", |(_, item)| item);
        SAMPLES.contains(&self.as_str())
            || ["xxxx", "nnnn", "1234567.123456", "1234567890"]
                .iter()
                .any(|blank| item.contains(blank))
            || item.ends_with(".doi")
            || item.bytes().all(|byte| b"0.".contains(&byte))
    }

    /// The link to its resolver.
    pub fn url(&self) -> String {
        const ESCAPED: &percent_encoding::AsciiSet = &percent_encoding::CONTROLS
            .add(b'"')
            .add(b'#')
            .add(b'%')
            .add(b'<')
            .add(b'>')
            .add(b'?')
            .add(b'[')
            .add(b'\\')
            .add(b']')
            .add(b'^')
            .add(b'`')
            .add(b'{')
            .add(b'|')
            .add(b'}');
        format!("https://doi.org/{}", percent_encoding::utf8_percent_encode(&self.0, ESCAPED))
    }

    /// The bare form.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

fn percent_decode(text: &str) -> String {
    percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned()
}

impl fmt::Display for Doi {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Who gave out an [`Identifier`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Scheme {
    /// The DOI of a cited work; a paper's own is [`Description::doi`](crate::Description::doi).
    Doi,
    /// Names a book, and so every chapter in it.
    Isbn,
    /// Names a journal.
    Issn,
    /// `2101.00001` or `cs/0101001`.
    Arxiv,
    /// A PubMed id.
    Pubmed,
    /// An OAI-PMH record identifier, whole.
    Oai,
    /// `10.1.1.1.4279`.
    Citeseerx,
    /// A DBLP key.
    Dblp,
    /// An AMiner index.
    Aminer,
}

impl Scheme {
    /// The scheme's name in IRIs and messages.
    pub fn name(self) -> &'static str {
        match self {
            Self::Doi => "doi",
            Self::Isbn => "isbn",
            Self::Issn => "issn",
            Self::Arxiv => "arxiv",
            Self::Pubmed => "pubmed",
            Self::Oai => "oai",
            Self::Citeseerx => "citeseerx",
            Self::Dblp => "dblp",
            Self::Aminer => "aminer",
        }
    }

    /// The scheme of this name, in any case, if it [names one work](Scheme::names_one_work).
    pub fn citable(name: &str) -> Option<Self> {
        use Scheme::{Aminer, Arxiv, Citeseerx, Dblp, Doi, Oai, Pubmed};
        let mut schemes = [Aminer, Arxiv, Citeseerx, Dblp, Doi, Oai, Pubmed].into_iter();
        schemes.find(|scheme| name.eq_ignore_ascii_case(scheme.name()))
    }

    /// Whether an identifier of this scheme stands for one paper, so that it can be cited.
    pub fn names_one_work(self) -> bool {
        !matches!(self, Self::Isbn | Self::Issn)
    }
}

/// A name that some catalogue gave to a work.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Identifier {
    /// The catalogue.
    pub scheme: Scheme,
    /// The name within it.
    pub value: String,
}

impl Identifier {
    /// An identifier with surrounding space removed.
    pub fn new(scheme: Scheme, value: &str) -> Self {
        Self { scheme, value: value.trim().to_owned() }
    }

    /// The IRI for a cited work that is known only by this identifier.
    pub fn iri(&self) -> String {
        format!("{BM}{}:{}", self.scheme.name(), escape_iri_part(&self.value))
    }

    /// The inverse of [`Identifier::iri`], for what can be cited.
    pub fn from_iri(iri: &str) -> Option<Self> {
        let (name, value) = iri.strip_prefix(BM)?.split_once(':')?;
        Some(Self::new(Scheme::citable(name)?, &percent_decode(value)))
    }
}

impl From<&Doi> for Identifier {
    fn from(doi: &Doi) -> Self {
        Self::new(Scheme::Doi, doi.as_str())
    }
}

impl fmt::Display for Identifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.scheme {
            Scheme::Oai => f.write_str(&self.value),
            scheme => write!(f, "{}:{}", scheme.name(), self.value),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_escapes_what_would_end_it() {
        let doi = Doi::parse("10.5555/(SICI)1:1<2::AID>3;2-#").unwrap();
        assert_eq!(doi.url(), "https://doi.org/10.5555/(sici)1:1%3C2::aid%3E3;2-%23");
        assert_eq!(Doi::parse(&doi.url()), Some(doi));
    }

    #[test]
    fn every_spelling_of_a_doi_is_the_same_doi() {
        for text in [
            "10.5555/ABC",
            " doi:10.5555/abc.",
            "https://doi.org/10.5555/abc",
            "http://dx.doi.org/10.5555%2FABC",
        ] {
            assert_eq!(Doi::parse(text).unwrap().as_str(), "10.5555/abc", "{text}");
        }
    }

    #[test]
    fn other_text_is_no_doi() {
        for text in ["", "10.1.1.1.4279", "10.5555/", "n/a", "see 10.5555/abc", "10./é"] {
            assert_eq!(Doi::parse(text), None, "{text}");
        }
    }
}
