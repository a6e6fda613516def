//! XML's entities, within limits. No outside DTD is ever opened: HTML's names, which cover DBLP's,
//! are built in.

use std::borrow::Cow;
use std::collections::HashMap;

use crate::error::Limit;
use crate::limits::{MAX_EXPANSION_BYTES, MAX_EXPANSION_RATIO, outgrows};
use crate::markup;

#[derive(Default)]
pub(super) struct Entities {
    declared: HashMap<String, String>,
    /// The bytes that declared entities have added to the file.
    grown: u64,
}

impl Entities {
    /// Takes the internal entities of a `<!DOCTYPE>` that ends `read` bytes into the file.
    pub(super) fn declare(&mut self, doctype: &str, read: u64) -> Result<(), Limit> {
        for declaration in doctype.split("<!ENTITY").skip(1) {
            let Some((name, value)) = name_and_value(declaration) else { continue };
            let value = self.expand(value, read)?.into_owned();
            if value.len() > MAX_EXPANSION_BYTES {
                return Err(Limit::Expansion);
            }
            self.declared.entry(name.into()).or_insert(value);
        }
        Ok(())
    }

    /// The text of `&name;`.
    pub(super) fn resolve(&mut self, name: &str, read: u64) -> Result<Option<Cow<'_, str>>, Limit> {
        let Some(value) = self.declared.get(name) else { return Ok(markup::entity(name)) };
        self.grown += value.len() as u64;
        let is_bomb = outgrows(self.grown, read, MAX_EXPANSION_RATIO);
        if is_bomb { Err(Limit::Expansion) } else { Ok(Some(value.into())) }
    }

    /// `text` with its known entities replaced.
    pub(super) fn expand<'t>(&mut self, text: &'t str, read: u64) -> Result<Cow<'t, str>, Limit> {
        let Some((before, rest)) = text.split_once('&') else { return Ok(text.into()) };
        let mut expanded = String::from(before);
        for piece in rest.split('&') {
            let (name, after) = piece.split_once(';').unwrap_or_default();
            match self.resolve(name, read)? {
                Some(value) => expanded.extend([&*value, after]),
                None => expanded.extend(["&", piece]),
            }
        }
        Ok(expanded.into())
    }
}

fn name_and_value(declaration: &str) -> Option<(&str, &str)> {
    let (name, rest) = declaration.trim_start().split_once(char::is_whitespace)?;
    let (quote, rest) = rest.trim_start().split_at_checked(1)?;
    matches!(quote, "\"" | "'").then(|| Some((name, rest.split_once(quote)?.0)))?
}
