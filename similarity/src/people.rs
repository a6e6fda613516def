//! Groups the spellings of names by person.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use bibmesh_ontology::{Name, analysis, text};

/// Among more people of one surname, no initial tells who is meant, and comparing all takes too long.
const MAX_NAMESAKES: usize = 500;

/// The words of a part of a name, without case, accents and their transliterations.
fn words(part: &str) -> Vec<String> {
    let folded = text::fold(part);
    text::words(&folded).map(|word| analysis::spelled(word).into_owned()).collect()
}

/// Whether each given name that both have is the same, or the other's initial. "Xiao-Li" is "Xiaoli".
fn are_compatible(one: &[String], other: &[String]) -> bool {
    let is_initial =
        |short: &str, long: &str| short.chars().count() == 1 && long.starts_with(short);
    let agree = |(a, b): (&String, &String)| a == b || is_initial(a, b) || is_initial(b, a);
    one.iter().flat_map(|word| word.chars()).eq(other.iter().flat_map(|word| word.chars()))
        || (one.is_empty() == other.is_empty() && one.iter().zip(other).all(agree))
}

/// Sorts names into people: the positions of each one's names, the fullest first.
///
/// "J. Müller" joins "Jörg Mueller", unless there is a "Jana Müller" too. Namesakes cannot be told
/// apart.
pub fn people(names: &[&Name]) -> Vec<Vec<usize>> {
    let mut by_surname = BTreeMap::<String, BTreeMap<Vec<String>, Vec<usize>>>::new();
    for (at, name) in names.iter().enumerate() {
        // Sources disagree on where a family name begins, but hardly on where it ends.
        let mut all = [words(&name.given), words(&name.family)].concat();
        let surname = if name.given.is_empty() {
            std::mem::take(&mut all).concat()
        } else {
            all.pop().unwrap_or_default()
        };
        by_surname.entry(surname).or_default().entry(all).or_default().push(at);
    }
    let mut people = Vec::new();
    for spellings in by_surname.into_values() {
        let mut spellings = Vec::from_iter(spellings);
        spellings.sort_by_key(|(given, _)| {
            Reverse((
                given.first().is_some_and(|word| word.chars().count() > 1),
                given.concat().len(),
            ))
        });
        let mut family = Vec::<(Vec<String>, Vec<usize>)>::new();
        for (given, positions) in spellings {
            let is_crowd = family.len() > MAX_NAMESAKES;
            let mut fitting = family
                .iter_mut()
                .take_while(|_| !is_crowd)
                .filter(|(own, _)| are_compatible(own, &given));
            match (fitting.next(), fitting.next()) {
                (Some((_, known)), None) => known.extend(positions),
                _ => family.push((given, positions)),
            }
        }
        people.extend(family.into_iter().map(|(_, positions)| positions));
    }
    people
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sorted(names: &str) -> Vec<Vec<usize>> {
        let names = Vec::from_iter(names.split(';').map(Name::parse));
        people(&Vec::from_iter(&names))
    }

    #[test]
    fn initials_and_transliterations_join_the_full_name() {
        assert_eq!(sorted("J. Müller; Mueller, Joerg K.; Jörg Müller; J. K. Muller").len(), 1);
        assert_eq!(sorted("Xiao-Li Wang; Xiaoli Wang").len(), 1);
        assert_eq!(sorted("R. van Renesse; Van Renesse, Robbert"), [[1, 0]]);
    }

    #[test]
    fn an_initial_that_two_people_have_joins_neither() {
        assert_eq!(sorted("J. Müller; Jörg Müller; Jana Müller").len(), 3);
        assert_eq!(
            sorted("Ann B. Roe; Ann C. Roe; Northern University,; Southern University,").len(),
            4
        );
    }
}
