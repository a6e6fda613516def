//! The keys by which records find the few others that they are compared with.
//!
//! Each key is rare, and survives some kind of error in a record. The store indexes its entries by
//! these keys, so it must index them again when the definition of a key changes.

use bibmesh_ontology::{Description, Name, PaperId, analysis};

use super::location::Location;
use super::{byline, title};

/// A title with fewer letters is too common to be a key without an author.
const SHORTEST_TITLE: usize = 20;

/// A key uses up to `WORDS` words from one end of a title, and `LETTERS` letters of each.
const WORDS: usize = 3;
const LETTERS: usize = 5;

/// The keys of a record, besides its id and its identifiers, which serve as keys too.
pub fn blocking_keys(description: &Description) -> Vec<String> {
    let bare = title::bare(&description.title);
    let words = Vec::from_iter(analysis::words(&bare).filter(|word| !word.is_ignored()));
    let prefixes = |words: &[analysis::Word]| {
        String::from_iter(words.iter().flat_map(|word| word.letters.chars().take(LETTERS)))
    };
    let letters = String::from_iter(words.iter().map(|word| &*word.letters));
    let mut surnames = Vec::from_iter(byline::names(description).iter().map(surname));
    let first = surnames.first().cloned().unwrap_or_default();
    surnames.sort_unstable();
    let year = description.year.unwrap_or_default();

    // The title alone finds other versions, and bylines that are damaged or in another order.
    let mut keys =
        Vec::from_iter((letters.len() >= SHORTEST_TITLE).then(|| format!("t {letters}")));
    // The start of the title finds copies that lack the subtitle.
    let main =
        title::parts(&bare).map(|part| analysis::words(part).filter(|w| !w.is_ignored()).count());
    let main = main.into_iter().find(|count| *count > 0).unwrap_or(0).min(words.len());
    keys.push(format!("s {first} {}", prefixes(&words[..main.min(WORDS)])));
    // A typo rarely changes the first letter of a word.
    let initials = String::from_iter(words.iter().filter_map(|word| word.letters.chars().next()));
    keys.extend((words.len() > 1).then(|| format!("i {first} {year} {initials}")));
    // Several surnames and a year are rare enough without the title. One surname is not.
    keys.push(match surnames.len() {
        0 | 1 => format!("e {first} {}", prefixes(&words[words.len().saturating_sub(WORDS - 1)..])),
        _ => format!("b {year} {}", surnames.join(" ")),
    });
    if let Location { volume: Some(volume), pages: Some((page, _)), .. } =
        Location::new(description)
    {
        keys.push(format!(
            "p {year} {volume} {page} {}",
            first.chars().take(2).collect::<String>()
        ));
    }
    keys
}

/// The [`blocking_keys`], plus the id, the aliases and the identifiers.
pub(super) fn all_keys(id: PaperId, description: &Description) -> impl Iterator<Item = String> {
    let names = description.citable_as().map(|name| name.to_string());
    let ids = description.aliases.iter().copied().chain([id]).map(|id| id.to_string());
    names.chain(ids).chain(blocking_keys(description))
}

fn surname(name: &Name) -> String {
    analysis::spelled(&name.surname_key()).into_owned()
}
