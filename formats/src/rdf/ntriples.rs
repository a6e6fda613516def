//! N-Triples, the format of bulk loads. oxttl parses it much faster than sophia does.

use oxttl::NTriplesParser;

use super::Scope;
use crate::Item;
use crate::error::{Cause, Stop};
use crate::input::Text;
use crate::sink::Sink;

pub(crate) fn read_ntriples(mut text: Text, mut scope: Scope, sink: &mut Sink) -> Result<(), Stop> {
    // Every blank node has a label here, so a file of any size needs no table of them.
    scope.numbered = None;
    let (mut parser, mut line) = (NTriplesParser::new().low_level(), String::new());
    let mut number = 1;
    while !parser.is_end() {
        match text.next_line(&mut line)? {
            Some(next) => {
                number = next;
                line.push('\n');
                // Files that were joined each bring their byte-order mark.
                parser.extend_from_slice(line.trim_start_matches('\u{feff}').as_bytes());
            }
            None => parser.end(),
        }
        while let Some(triple) = parser.parse_next() {
            let triple = triple.map_err(|error| {
                let place = error.location().start;
                let message = format!("{} (column {})", error.message(), place.column + 1);
                Stop::At(place.line + 1, Cause::Syntax(message))
            })?;
            let triple =
                scope.triple_from_oxrdf(triple).map_err(|cause| Stop::At(number, cause))?;
            sink.emit(Item::Triple(triple))?;
        }
    }
    Ok(())
}
