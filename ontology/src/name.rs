use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{analysis, text};

const BODIES: &[&str] = &[
    "agency",
    "association",
    "collaboration",
    "commission",
    "committee",
    "consortium",
    "corporation",
    "council",
    "department",
    "foundation",
    "group",
    "inc",
    "institute",
    "laboratory",
    "ltd",
    "organisation",
    "organization",
    "project",
    "society",
    "team",
    "university",
];

/// An author or editor. It displays as "Given Family".
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Name {
    /// Given names or initials; empty for an organisation.
    pub given: String,
    /// The family name with its particles ("van den Berg"), or an organisation's whole name.
    pub family: String,
    /// "Jr.", "III" and the like.
    pub suffix: String,
}

impl Name {
    /// Whether a word is one such as "Jr." or "III", which follows a name.
    pub fn is_suffix(word: &str) -> bool {
        matches!(word.trim_end_matches('.'), "Jr" | "Sr" | "jr" | "sr" | "II" | "III" | "IV")
    }

    /// A name that must not be taken apart.
    pub fn organisation(name: impl Into<String>) -> Self {
        Self { family: name.into(), ..Self::default() }
    }

    /// Whether a name with this word in it is an organisation's.
    pub fn is_organisation_word(word: &str) -> bool {
        BODIES.iter().any(|body| word.trim_end_matches('.').eq_ignore_ascii_case(body))
    }

    /// Reads plain text: "Given Family", "Family, Given", and either with a suffix.
    pub fn parse(name: &str) -> Self {
        let name = text::tidy(name);
        let mut parts: Vec<&str> =
            name.split(',').map(str::trim).filter(|part| !part.is_empty()).collect();
        let suffix_at = parts.iter().skip(1).position(|part| Self::is_suffix(part));
        let suffix = suffix_at.map(|at| parts.remove(at + 1));
        let parsed = match parts[..] {
            [] => Self::default(),
            [whole] => Self::given_first(whole),
            [family, ref given @ ..] => {
                Self { given: given.join(" "), family: family.into(), suffix: String::new() }
            }
        };
        Self { suffix: suffix.map_or(parsed.suffix, String::from), ..parsed }
    }

    fn given_first(whole: &str) -> Self {
        let mut words: Vec<&str> = whole.split(' ').collect();
        let has_suffix = words.len() > 2 && words.last().is_some_and(|word| Self::is_suffix(word));
        let suffix = if has_suffix { words.pop() } else { None };
        let last = words.len() - 1;
        let all_lower = !whole.contains(char::is_uppercase);
        let particle = words[..last].iter().position(|word| word.starts_with(char::is_lowercase));
        let (given, family) = words.split_at(particle.filter(|_| !all_lower).unwrap_or(last));
        Self {
            given: given.join(" "),
            family: family.join(" "),
            suffix: suffix.unwrap_or_default().into(),
        }
    }

    /// The last word of the family name, folded. Sources disagree on where a family name begins
    /// ("van Renesse", "Garcia-Molina", "Peyton Jones"), but hardly on where it ends.
    pub fn surname_key(&self) -> String {
        text::words(&text::fold(&self.family)).last().unwrap_or_default().to_owned()
    }

    /// The [`Name::surname_key`]s of the names that may match a search for this one.
    pub fn surname_keys(&self) -> Vec<String> {
        /// As in "O'Neil" and "Dell'Acqua", whose keys are what follows the apostrophe.
        const LONGEST_ELISION: usize = 4;
        if let Some(orders) = self.unspaced_orders() {
            // The family name may end after any character.
            let ends = |whole: &Vec<String>| {
                Vec::from_iter(
                    (1..=whole.len()).map(|end| Self::organisation(whole[..end].concat())),
                )
            };
            return orders.iter().flat_map(ends).map(|name| name.surname_key()).collect();
        }
        let family = text::fold(&self.family);
        let surname = analysis::words(&family).last().map(|word| word.letters).unwrap_or_default();
        let spellings = analysis::transliterations(&surname);
        let tails = spellings.iter().flat_map(|spelling| {
            let cuts = spelling.char_indices().take(LONGEST_ELISION + 1);
            cuts.map(|(at, _)| spelling[at..].to_owned())
        });
        let keys = tails.filter(|tail| tail.len() > 2).chain([self.surname_key()]);
        Vec::from_iter(std::collections::BTreeSet::from_iter(keys))
    }

    /// The characters of a Chinese, Japanese or Korean name, with the family name first and with it
    /// last. People write such a name without a space.
    fn unspaced_orders(&self) -> Option<[Vec<String>; 2]> {
        let characters = |part: &str| {
            let character = |it: analysis::Word| it.is_ideograph().then(|| it.letters.into_owned());
            analysis::words(&text::fold(part)).map(character).collect::<Option<Vec<_>>>()
        };
        let family = Some(&*self.family).filter(|it| !it.is_ascii()).and_then(characters)?;
        let given = characters(&self.given)?;
        Some([[&*family, &given].concat(), [given, family].concat()])
    }

    /// The index term that all names matching this one share, unless it is a stop word.
    pub fn surname_term(&self) -> Option<String> {
        let family = text::fold(&self.family);
        let surname = analysis::words(&family).last().filter(|word| !word.is_ignored())?;
        Some(analysis::term(&surname.letters))
    }

    /// The author's part of a paper's id. Names that end in a word like "University" stay whole.
    pub(crate) fn identity_key(&self) -> String {
        match self.surname_key() {
            last if self.given.is_empty() && Self::is_organisation_word(&last) => {
                text::squeeze(&self.family)
            }
            last => last,
        }
    }

    /// Reads a name that somebody searches for, which may also be "Lamport L." as catalogues have it.
    pub fn wanted(typed: &str) -> Self {
        let typed = text::tidy(typed);
        let is_initials = |word: &str| {
            let letters: Vec<&str> =
                word.split(['.', '-']).filter(|letter| !letter.is_empty()).collect();
            !letters.is_empty()
                && letters.iter().all(|letter| {
                    letter.chars().count() == 1 && letter.contains(char::is_uppercase)
                })
        };
        match typed.rsplit_once(' ').filter(|(_, last)| is_initials(last) && !typed.contains(',')) {
            Some((family, initials)) => Self::parse(&format!("{family}, {initials}")),
            None => Self::parse(&typed),
        }
    }

    /// Whether a person who types `wanted` means this name: "Lamport", "L. Lamport" and
    /// "lamport, leslie" all mean Leslie Lamport, who may also be on file as "L. Lamport". Accents,
    /// their transliterations and apostrophes make no difference.
    pub fn answers_to(&self, wanted: &Name) -> bool {
        if let Some([own, _]) = self.unspaced_orders()
            && let Some(orders) = wanted.unspaced_orders()
        {
            let is_family = wanted.given.is_empty() && orders[0] == spelled_words(&self.family);
            return is_family || orders.contains(&own);
        }
        let family = text::fold(&self.family);
        let (Some(surname), Some(asked_surname)) =
            (analysis::words(&family).last(), spelled_words(&wanted.family).pop())
        else {
            return false;
        };
        let mut readings = surname.tail().into_iter().chain([&*surname.letters]);
        if !readings.any(|reading| analysis::spelled(reading) == asked_surname) {
            return false;
        }
        let (own, asked) = (spelled_words(&self.to_string()), spelled_words(&wanted.to_string()));
        let abbreviates =
            |short: &str, long: &str| short.chars().count() == 1 && long.starts_with(short);
        if self.given.is_empty() && self.family.contains(' ') {
            let is_own =
                |asked: &String| own.iter().any(|word| word == asked || abbreviates(asked, word));
            return asked.iter().all(is_own);
        }
        let initials_agree = abbreviates(&own[0], &asked[0]) || abbreviates(&asked[0], &own[0]);
        self.given.is_empty() || asked.len() == 1 || initials_agree || own.contains(&asked[0])
    }
}

fn spelled_words(name: &str) -> Vec<String> {
    analysis::words(&text::fold(name)).map(|word| analysis::spelled(&word.letters).into()).collect()
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut gap = "";
        for part in [&self.given, &self.family, &self.suffix].into_iter().filter(|p| !p.is_empty())
        {
            write!(f, "{gap}{part}")?;
            gap = " ";
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_without_spaces_is_found_whole_or_by_its_family() {
        for (own, typed, is_meant) in [
            ("欧阳, 华明", "欧阳华明", true),
            ("欧阳, 华明", "欧阳 华明", true),
            ("欧阳, 华明", "欧阳", true),
            ("欧阳华明", "欧阳, 华明", true),
            ("김, 철수", "김철수", true),
            ("남궁, 민", "남궁", true),
            ("李明", "张明", false),
            ("李, 明", "李华", false),
            ("박민수", "김철수", false),
        ] {
            let (own, typed) = (Name::parse(own), Name::wanted(typed));
            assert_eq!(own.answers_to(&typed), is_meant, "{own} for {typed}");
            assert!(!is_meant || typed.surname_keys().contains(&own.surname_key()), "{own}");
        }
    }

    #[test]
    fn both_orders_give_the_same_name() {
        for (one, other) in [
            ("Robbert van Renesse", "van Renesse, Robbert"),
            ("Guy L. Steele Jr.", "Steele, Jr., Guy L."),
            ("Guy L. Steele, Jr.", "Steele, Guy L., Jr."),
        ] {
            assert_eq!(Name::parse(one), Name::parse(other));
        }
        assert_eq!(Name::parse("van Renesse, Robbert").to_string(), "Robbert van Renesse");
        assert_eq!(Name::parse(" , "), Name::default());
    }

    #[test]
    fn a_name_answers_to_the_ways_people_type_it() {
        let name = Name::parse("Jörg K. Müller");
        for typed in ["muller", "J. Müller", "Müller, Jorg", "jorg muller", "Joerg Mueller"] {
            assert!(name.answers_to(&Name::parse(typed)), "{typed}");
        }
        for typed in ["Mull", "Anna Müller", "Jörg", ""] {
            assert!(!name.answers_to(&Name::parse(typed)), "{typed}");
        }
        assert!(
            name.answers_to(&Name::wanted("Müller J.K."))
                && name.answers_to(&Name::wanted("Muller J"))
        );
        assert!(Name::parse("Иван Иванов").answers_to(&Name::wanted("И. Иванов")));
        for typed in ["ONeil", "P. O’Neil", "Neil"].map(Name::wanted) {
            let own = Name::parse("Pat O'Neil");
            assert!(own.answers_to(&typed) && typed.surname_keys().contains(&own.surname_key()));
        }
        let body = Name::organisation("Northern University");
        assert!(body.answers_to(&Name::wanted("northern university")));
        assert!(!body.answers_to(&Name::wanted("Southern University")));
        assert!(Name::parse("J. Müller").answers_to(&Name::parse("Jörg Müller")));
    }
}
