//! `@string` macros. A file's own definitions so far come first, then those of all files.

use std::collections::HashMap;

use super::syntax::Piece;
use crate::draft::MONTHS;
use crate::error::Limit;
use crate::limits::{MAX_EXPANSION_BYTES, MAX_NESTING};

/// What BibTeX's standard styles define besides the months.
const JOURNALS: [(&str, &str); 20] = [
    ("acmcs", "ACM Computing Surveys"),
    ("acta", "Acta Informatica"),
    ("cacm", "Communications of the ACM"),
    ("ibmjrd", "IBM Journal of Research and Development"),
    ("ibmsj", "IBM Systems Journal"),
    ("ieeese", "IEEE Transactions on Software Engineering"),
    ("ieeetc", "IEEE Transactions on Computers"),
    ("ieeetcad", "IEEE Transactions on Computer-Aided Design of Integrated Circuits"),
    ("ipl", "Information Processing Letters"),
    ("jacm", "Journal of the ACM"),
    ("jcss", "Journal of Computer and System Sciences"),
    ("scp", "Science of Computer Programming"),
    ("sicomp", "SIAM Journal on Computing"),
    ("tocs", "ACM Transactions on Computer Systems"),
    ("tods", "ACM Transactions on Database Systems"),
    ("tog", "ACM Transactions on Graphics"),
    ("toms", "ACM Transactions on Mathematical Software"),
    ("toois", "ACM Transactions on Office Information Systems"),
    ("toplas", "ACM Transactions on Programming Languages and Systems"),
    ("tcs", "Theoretical Computer Science"),
];

/// The first definition of each macro in any file. It stays unexpanded, because the macros that it
/// uses may be defined in a later file.
pub(super) type Definitions = HashMap<String, Vec<Piece>>;

/// The macros at one point of one file.
pub(super) struct Macros<'a> {
    shared: &'a Definitions,
    own: HashMap<String, String>,
    /// The bytes that macros have added to the file so far.
    pub(super) grown: u64,
    /// Undefined macros that were met, each with the offset of its use.
    pub(super) undefined: Vec<(String, usize)>,
}

impl<'a> Macros<'a> {
    pub(super) fn new(shared: &'a Definitions) -> Self {
        Self { shared, own: HashMap::new(), grown: 0, undefined: Vec::new() }
    }

    pub(super) fn define(&mut self, name: &str, value: String) {
        self.own.insert(name.into(), value);
    }

    /// An undefined macro is empty, as in BibTeX, but if it is the whole value its name is kept.
    pub(super) fn expand(&mut self, pieces: &[Piece]) -> Result<String, Limit> {
        let mut value = String::new();
        let limit = self.grown + MAX_EXPANSION_BYTES as u64;
        for piece in pieces {
            match piece {
                Piece::Text(text) => value.push_str(text),
                Piece::Macro { name, offset } => {
                    if !self.append(name, &mut Vec::new(), limit, &mut value)? {
                        self.undefined.push((name.clone(), *offset));
                        value.push_str(if pieces.len() == 1 { name } else { "" });
                    }
                }
            }
        }
        Ok(value)
    }

    /// Appends a macro's text, or returns false if it is undefined. `open` lists the macros that
    /// are being expanded.
    fn append(
        &mut self,
        name: &str,
        open: &mut Vec<String>,
        limit: u64,
        value: &mut String,
    ) -> Result<bool, Limit> {
        if open.len() > MAX_NESTING {
            return Err(Limit::Nesting);
        }
        let name = name.to_lowercase();
        let shared = self.shared.get(&name).filter(|_| !open.contains(&name));
        let mut added = 1;
        match (self.own.get(&name).map(String::as_str), shared) {
            (None, Some(pieces)) => {
                open.push(name);
                for piece in pieces {
                    match piece {
                        Piece::Text(text) => {
                            added += text.len();
                            value.push_str(text);
                        }
                        Piece::Macro { name, .. } => _ = self.append(name, open, limit, value)?,
                    }
                }
                open.pop();
            }
            (own, _) => {
                let text = own.or_else(|| predefined(&name));
                added += text.map_or(0, str::len);
                value.extend(text);
                if text.is_none() {
                    self.grown += 1;
                    return Ok(false);
                }
            }
        }
        self.grown += added as u64;
        if self.grown > limit { Err(Limit::Expansion) } else { Ok(true) }
    }
}

fn predefined(name: &str) -> Option<&'static str> {
    let is_month = |month: &&str| name.len() >= 3 && month.to_lowercase().starts_with(name);
    let journal = || JOURNALS.iter().find(|(short, _)| *short == name).map(|(_, long)| *long);
    MONTHS.into_iter().find(is_month).or_else(journal)
}
