//! The degree of a thesis, which is shared as one of its keywords.

use bibmesh_ontology::text;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Degree {
    Bachelor,
    Master,
    Diploma,
    Doctor,
    Habilitation,
}

/// Each degree, its keyword, and the prefixes of the labels that name it.
const DEGREES: [(Degree, &str, &[&str]); 5] = [
    (Degree::Bachelor, "Bachelor's thesis", &["bachelor", "bathesis", "bsc"]),
    (Degree::Master, "Master's thesis", &["master", "mathesis", "msc", "msthesis", "mphil"]),
    (Degree::Diploma, "Diploma thesis", &["diplom"]),
    (Degree::Doctor, "PhD thesis", &["phd", "doctor", "dphil"]),
    (Degree::Habilitation, "Habilitation thesis", &["habilitation"]),
];

impl Degree {
    /// The degree that a label such as `mastersthesis` or "Ph.D. dissertation" names.
    pub(crate) fn of(label: &str) -> Option<Self> {
        let label = text::squeeze(label.rsplit('/').next()?);
        let named =
            DEGREES.iter().find(|(.., starts)| starts.iter().any(|it| label.starts_with(it)));
        named.map(|(degree, ..)| *degree)
    }

    pub(crate) fn name(self) -> &'static str {
        DEGREES[self as usize].1
    }

    pub(crate) fn take_from(keywords: &mut Vec<String>) -> Option<Self> {
        let (degree, name, _) =
            DEGREES.iter().find(|(_, name, _)| keywords.iter().any(|it| it == name))?;
        keywords.retain(|keyword| keyword != name);
        Some(*degree)
    }
}
