//! Solutions in the SPARQL JSON format. sparesults escapes its strings a character at a time, which
//! takes a quarter of the time of a query with many rows.

use std::io::{self, Write};

use oxrdf::vocab::xsd;
use oxrdf::{Term, Variable};

/// Writes `before`, and then `text` as a JSON string.
fn string(out: &mut impl Write, before: &str, text: &str) -> io::Result<()> {
    out.write_all(before.as_bytes())?;
    // The fold has no branch per byte, so the compiler can vectorise it.
    let is_plain = |so_far, byte| so_far & (byte >= b' ') & (byte != b'"') & (byte != b'\\');
    match text.bytes().fold(true, is_plain) {
        true => ["\"", text, "\""].iter().try_for_each(|part| out.write_all(part.as_bytes())),
        false => Ok(serde_json::to_writer(out, text)?),
    }
}

/// Writes the value of a binding, with the colon before it.
fn value(out: &mut impl Write, term: &Term) -> io::Result<()> {
    match term {
        Term::NamedNode(iri) => string(out, r#":{"type":"uri","value":"#, iri.as_str())?,
        Term::BlankNode(node) => string(out, r#":{"type":"bnode","value":"#, node.as_str())?,
        Term::Literal(literal) => {
            string(out, r#":{"type":"literal","value":"#, literal.value())?;
            match (literal.language(), literal.datatype()) {
                (Some(language), _) => string(out, r#","xml:lang":"#, language)?,
                (None, xsd::STRING) => {}
                (None, datatype) => string(out, r#","datatype":"#, datatype.as_str())?,
            }
        }
        // The dataset has refused it already.
        Term::Triple(_) => return Err(io::ErrorKind::Unsupported.into()),
    }
    out.write_all(b"}")
}

pub(super) struct JsonWriter<W> {
    out: W,
    is_first: bool,
}

impl<W: Write> JsonWriter<W> {
    pub(super) fn start(mut out: W, variables: &[Variable]) -> io::Result<Self> {
        out.write_all(br#"{"head":{"vars":"#)?;
        serde_json::to_writer(&mut out, &Vec::from_iter(variables.iter().map(Variable::as_str)))?;
        out.write_all(br#"},"results":{"bindings":["#)?;
        Ok(Self { out, is_first: true })
    }

    pub(super) fn write<'a>(
        &mut self,
        solution: impl Iterator<Item = (&'a Variable, &'a Term)>,
    ) -> io::Result<()> {
        self.out.write_all(if std::mem::take(&mut self.is_first) { b"{" } else { b",{" })?;
        for (position, (name, term)) in solution.enumerate() {
            string(&mut self.out, if position == 0 { "" } else { "," }, name.as_str())?;
            value(&mut self.out, term)?;
        }
        self.out.write_all(b"}")
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        self.out.write_all(b"]}}")
    }
}

#[cfg(test)]
mod tests {
    use oxrdf::{BlankNode, Literal, NamedNode};
    use sparesults::{QueryResultsFormat, QueryResultsSerializer};

    use super::*;

    #[test]
    fn it_says_what_sparesults_says() {
        let variables = ["a", "b"].map(Variable::new_unchecked);
        let terms: [Term; 5] = [
            NamedNode::new_unchecked("urn:é").into(),
            BlankNode::new_unchecked("b0").into(),
            Literal::new_simple_literal("\"\\\n\u{1}</script>\u{2028}𝄞").into(),
            Literal::new_language_tagged_literal_unchecked("chat", "fr").into(),
            Literal::from(7).into(),
        ];
        for rows in 0..=terms.len() {
            let (mut ours, mut theirs) = (Vec::new(), Vec::new());
            let mut writer = JsonWriter::start(&mut ours, &variables).unwrap();
            let mut reference = QueryResultsSerializer::from_format(QueryResultsFormat::Json)
                .serialize_solutions_to_writer(&mut theirs, variables.to_vec())
                .unwrap();
            for row in 0..rows {
                let solution = || variables.iter().zip(&terms[row..]);
                writer.write(solution()).unwrap();
                reference.serialize(solution()).unwrap();
            }
            writer.finish().unwrap();
            reference.finish().unwrap();
            let value = |json: &[u8]| serde_json::from_slice::<serde_json::Value>(json).unwrap();
            assert_eq!(value(&ours), value(&theirs));
        }
    }
}
