//! Bylines, with the names in any form and order.

use bibmesh_ontology::{Description, Name, analysis, text};

use super::{Agreement, is_typo};

/// Only this many names are compared. Databases cut long bylines at different places anyway.
const MAX_NAMES: usize = 30;

/// The authors, or the editors if there are none.
pub(super) fn names(description: &Description) -> &[Name] {
    let Description { authors, editors, .. } = description;
    let names = if authors.is_empty() { editors } else { authors };
    &names[..names.len().min(MAX_NAMES)]
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Person {
    family: Vec<String>,
    given: Vec<String>,
}

impl Person {
    fn new(name: &Name) -> Option<Self> {
        let words = |part: &str| {
            let spelled = |word: analysis::Word| analysis::spelled(&word.letters).into_owned();
            Vec::from_iter(analysis::words(&text::fold(part)).map(spelled))
        };
        let (mut family, mut given) = (words(&name.family), words(&name.given));
        // "Roe R" is parsed with the initial as its family name, so swap the two parts.
        if family.iter().all(|word| word.len() == 1) && given.iter().any(|word| word.len() > 1) {
            std::mem::swap(&mut family, &mut given);
        }
        (!family.is_empty()).then_some(Self { family, given })
    }

    /// Given names are too often wrong, shortened or nicknames to count among several authors.
    fn is(&self, other: &Self) -> bool {
        let is_body = |it: &Self| it.family.iter().any(|word| Name::is_organisation_word(word));
        if is_body(self) || is_body(other) {
            let within =
                |a: &Self, b: &Self| a.family.iter().chain(&a.given).all(|word| b.has(word));
            return within(self, other) || within(other, self);
        }
        // Sources disagree on where a surname begins, and on which of two words is one.
        let surnames_agree = self.family.concat() == other.family.concat()
            || self.surnames().any(|own| other.surnames().any(|their| is_typo(own, their)));
        let is_turned = self.surnames().any(|own| other.has(own))
            && other.surnames().any(|their| self.has(their));
        surnames_agree || is_turned
    }

    /// The words of the family name, without particles.
    fn surnames(&self) -> impl Iterator<Item = &String> {
        let last = self.family.len() - 1;
        let words = self.family.iter().enumerate();
        words.filter(move |(at, word)| *at == last || word.len() > 3).map(|(_, word)| word)
    }

    fn has(&self, word: &str) -> bool {
        self.family.iter().chain(&self.given).any(|own| own == word)
    }

    /// Whether two people share a surname but no initial. Middle names count, as people use them.
    fn is_namesake(&self, other: &Self) -> bool {
        let starts = |it: &Self, with: &Self| {
            let initial = with.given.first().and_then(|word| word.chars().next());
            initial.is_none_or(|initial| it.given.iter().any(|word| word.starts_with(initial)))
        };
        self.family == other.family && !starts(self, other) && !starts(other, self)
    }
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Byline(Vec<Person>);

impl Byline {
    pub(super) fn new(description: &Description) -> Self {
        Self(names(description).iter().filter_map(Person::new).collect())
    }

    pub(super) fn compare(&self, other: &Self) -> Agreement {
        let found = |own: &Self, their: &Self| {
            own.0.iter().filter(|person| their.0.iter().any(|it| it.is(person))).count()
        };
        let shared = found(self, other).min(found(other, self));
        let (fewest, most) = (self.0.len().min(other.0.len()), self.0.len().max(other.0.len()));
        match shared {
            _ if fewest == 0 => Agreement::Unknown,
            0 => Agreement::Different,
            // "Bo Wang" is not "Li Wang", but "Bob Roe" is "Robert Roe". Only other evidence can tell.
            1 if self.0[0].is_namesake(&other.0[0]) => Agreement::Partial,
            // A byline that was cut short keeps its first name.
            1 if most > 2 && !self.0[0].is(&other.0[0]) => Agreement::Partial,
            _ if shared == most => Agreement::Same,
            _ if 3 * shared >= 2 * fewest => Agreement::Close,
            _ => Agreement::Partial,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn compared(one: &str, other: &str) -> Agreement {
        let [one, other] = [one, other].map(|byline| {
            let authors = byline.split(';').map(Name::parse).collect();
            Byline::new(&Description { authors, ..Description::default() })
        });
        assert_eq!(one.compare(&other), other.compare(&one));
        one.compare(&other)
    }

    #[test]
    fn names_meet_in_any_form_and_order() {
        for other in [
            "Wei Zhang; J. Mueller; Ann Peyton-Roe",
            "Müller, J. K.; Zhang Wei; Roe, Ann Peyton",
            "zhang w; k. muller; A. Peyton",
        ] {
            let byline = "Jörg K. Müller; Zhang, Wei; Peyton Roe, Ann";
            assert_eq!(compared(byline, other), Agreement::Same, "{other}");
        }
        assert_eq!(compared("Rita Roe; Paul Poe", "R. Roe"), Agreement::Close);
        assert_eq!(compared("Rita Roe; Paul Poe", "Rita Roe; Cleo Dunn"), Agreement::Partial);
        assert_eq!(compared("Bo Wang", "Li Wang"), Agreement::Partial);
        assert_eq!(compared("Northern University,", "Southern University,"), Agreement::Different);
    }
}
