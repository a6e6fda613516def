//! Solutions in the SPARQL JSON format. sparesults escapes its strings a character at a time, which
//! takes a quarter of the time of a query with many rows.

use std::io::{self, Write};

use oxrdf::vocab::xsd;
use oxrdf::{Term, Variable};
use serde::Serialize;
use serde::ser::Serializer;

#[derive(Serialize)]
struct Binding<'a> {
    r#type: &'a str,
    value: &'a str,
    #[serde(rename = "xml:lang", skip_serializing_if = "Option::is_none")]
    language: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    datatype: Option<&'a str>,
}

impl<'a> Binding<'a> {
    fn of(term: &'a Term) -> Option<Self> {
        let plain = |r#type, value| Self { r#type, value, language: None, datatype: None };
        match term {
            Term::NamedNode(iri) => Some(plain("uri", iri.as_str())),
            Term::BlankNode(node) => Some(plain("bnode", node.as_str())),
            Term::Literal(literal) => {
                let (language, datatype) = (literal.language(), literal.datatype());
                let is_stated = language.is_none() && datatype != xsd::STRING;
                let datatype = is_stated.then_some(datatype.as_str());
                Some(Self { language, datatype, ..plain("literal", literal.value()) })
            }
            // The dataset has refused it already.
            Term::Triple(_) => None,
        }
    }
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
        if !std::mem::take(&mut self.is_first) {
            self.out.write_all(b",")?;
        }
        let bindings =
            solution.filter_map(|(name, term)| Some((name.as_str(), Binding::of(term)?)));
        Ok(serde_json::Serializer::new(&mut self.out).collect_map(bindings)?)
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
