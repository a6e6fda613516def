//! RDF/XML. The XML first passes through our own tokeniser, which enforces the limits on entities
//! and nesting, and repairs the illegal `rdf:ID`s that old ontology editors wrote.

use std::io::{self, Read};

use oxrdfxml::{RdfXmlParseError, RdfXmlParser};
use quick_xml::escape::{escape, partial_escape};

use super::Scope;
use crate::Item;
use crate::error::{Cause, Limit, Stop};
use crate::input::Text;
use crate::limits::MAX_NESTING;
use crate::sink::Sink;
use crate::xml::{Tag, Token, Tokens};

pub(crate) fn read_xml(text: Text, mut scope: Scope, sink: &mut Sink) -> Result<(), Stop> {
    let parser = RdfXmlParser::new().with_base_iri(&scope.base).map_err(Stop::syntax)?;
    let plain = PlainXml { tokens: Tokens::new(text), xml: String::new(), at: 0, depth: None };
    parser.for_reader(plain).try_for_each(|triple| match triple {
        Ok(triple) => sink.emit(Item::Triple(scope.triple_from_oxrdf(triple)?)),
        Err(RdfXmlParseError::Io(error)) => Err(error.into()),
        Err(RdfXmlParseError::Syntax(error)) => Err(Stop::syntax(error)),
    })
}

/// Gives one token at a time, so that the line of a fault is the line being read.
struct PlainXml<'a> {
    tokens: Tokens<'a>,
    xml: String,
    at: usize,
    /// None before the root.
    depth: Option<usize>,
}

impl PlainXml<'_> {
    /// Appends the next token, and returns whether there was one.
    fn advance(&mut self) -> Result<bool, Cause> {
        let depth = self.depth.unwrap_or_default();
        match self.tokens.next()? {
            Token::Start(_) if depth == MAX_NESTING => return Err(Limit::Nesting.into()),
            Token::Start(tag) => {
                self.depth = Some(depth + 1);
                write_tag(&tag, &mut self.xml);
            }
            Token::End(name) => {
                self.depth = Some(depth.saturating_sub(1));
                self.xml.extend(["</", name, ">"]);
            }
            Token::Text(text) => self.xml.push_str(&partial_escape(text)),
            Token::UnknownEntity(name) => {
                return Err(Cause::Syntax(format!("the entity `&{name};` is not defined")));
            }
            Token::Nothing => {}
            Token::Eof if self.depth == Some(0) => return Ok(false),
            Token::Eof => return Err(Cause::Truncated("the document".into())),
        }
        Ok(true)
    }
}

fn write_tag(tag: &Tag, xml: &mut String) {
    xml.extend(["<", &tag.name]);
    for (name, value) in &tag.attributes {
        // `rdf:ID="a/b"` is illegal, but can only mean `rdf:about="#a/b"`.
        let is_name = value.starts_with(|c: char| c.is_alphabetic() || c == '_')
            && !value.contains(['/', ':', '(', ',']);
        let (name, hash) =
            if name == "rdf:ID" && !is_name { ("rdf:about", "#") } else { (name.as_str(), "") };
        xml.extend([" ", name, "=\"", hash, &escape(value), "\""]);
    }
    xml.push('>');
}

impl Read for PlainXml<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.at == self.xml.len() {
            self.xml.clear();
            self.at = 0;
            while self.xml.is_empty() && self.advance()? {}
        }
        let amount = (&self.xml.as_bytes()[self.at..]).read(buffer)?;
        self.at += amount;
        Ok(amount)
    }
}
