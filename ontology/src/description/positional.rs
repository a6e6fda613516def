//! Reading a description as formats 1 and 2 stored it: sixteen fields in a row, of which the kind
//! comes first, with aliases and files among the OAI identifiers. Watches' logs, mirrors and signed
//! parcels of those formats still hold such records.

use serde::Deserialize;
use serde::de::{IntoDeserializer, SeqAccess};

use super::{Description, Kind};
use crate::numbered::next;
use crate::vocabulary::{FILE, PAPER};
use crate::{Identifier, Scheme};

pub(super) fn read<'de, A: SeqAccess<'de>>(
    kind: u32,
    rest: &mut A,
) -> Result<Description, A::Error> {
    let mut description = Description {
        kind: Kind::deserialize(IntoDeserializer::<A::Error>::into_deserializer(kind))?,
        title: next(rest)?,
        authors: next(rest)?,
        editors: next(rest)?,
        year: next(rest)?,
        venue: next(rest)?,
        volume: next(rest)?,
        number: next(rest)?,
        pages: next(rest)?,
        publisher: next(rest)?,
        summary: next(rest)?,
        keywords: next(rest)?,
        doi: next(rest)?,
        identifiers: next(rest)?,
        urls: next(rest)?,
        citations: next(rest)?,
        ..Description::default()
    };
    for identifier in std::mem::take(&mut description.identifiers) {
        if let Some(alias) = after(PAPER, &identifier) {
            description.aliases.push(alias);
        } else if let Some(file) = after(FILE, &identifier) {
            description.files.push(file);
        } else {
            description.identifiers.push(identifier);
        }
    }
    Ok(description)
}

fn after<T: std::str::FromStr>(
    prefix: &str,
    Identifier { scheme, value }: &Identifier,
) -> Option<T> {
    value.strip_prefix(prefix).filter(|_| *scheme == Scheme::Oai)?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{FileId, Name, PaperId};

    #[test]
    fn an_older_record_reads_whole_and_is_written_anew() {
        let (alias, file) = (PaperId::from_bytes([7; 10]), FileId { sha256: [9; 32], bytes: 4 });
        let names = ["oai:x:1".into(), alias.to_string(), format!("{FILE}{file}")];
        let identifiers = Vec::from(names.map(|name| Identifier::new(Scheme::Oai, &name)));
        let (authors, none, nothing) = (vec![Name::parse("Roe, R.")], None::<()>, Vec::<()>::new());
        let head = (Kind::Patent, "Trees", &authors, &nothing, Some(2004), Some("Forests"));
        let tail = (none, none, none, none, none, &nothing, none, &identifiers, &nothing, &nothing);
        let stored = postcard::to_stdvec(&(head, tail, "next")).unwrap();

        let expected = Description {
            kind: Kind::Patent,
            title: "Trees".into(),
            authors,
            year: Some(2004),
            venue: Some("Forests".into()),
            identifiers: identifiers[..1].into(),
            aliases: vec![alias],
            files: vec![file],
            ..Description::default()
        };
        assert_eq!(postcard::from_bytes(&stored), Ok((expected.clone(), "next")));
        let written = postcard::to_stdvec(&(&expected, "next")).unwrap();
        assert_eq!(postcard::from_bytes(&written), Ok((expected, "next")));
    }
}
