//! XML as a stream of events, and of small trees: one record at a time.

mod element;
mod entities;

use std::borrow::Cow;
use std::rc::Rc;
use std::sync::Arc;

use quick_xml::events::{BytesStart, Event};

pub(crate) use self::element::{Element, Elements};
use self::entities::Entities;
use crate::error::Cause;
use crate::input::{Position, Text};

/// What is left of XML when entities are expanded, and comments and declarations are gone.
pub(crate) enum Token<'a> {
    Start(Tag),
    /// With the element's name.
    End(&'a str),
    Text(Cow<'a, str>),
    /// `&name;`, which nothing defines.
    UnknownEntity(&'a str),
    Nothing,
    Eof,
}

/// A start tag. Names keep their prefixes.
pub(crate) struct Tag {
    pub(crate) name: String,
    pub(crate) attributes: Vec<(String, String)>,
}

/// A tokeniser that leaves the matching of tags to its user.
pub(crate) struct Tokens<'a> {
    reader: quick_xml::Reader<Text<'a>>,
    buffer: Vec<u8>,
    /// The text of the last token.
    text: String,
    entities: Entities,
    pub(crate) position: Rc<Position>,
}

impl<'a> Tokens<'a> {
    pub(crate) fn new(text: Text<'a>) -> Self {
        let position = text.position();
        let mut reader = quick_xml::Reader::from_reader(text);
        let config = reader.config_mut();
        config.allow_dangling_amp = true;
        config.allow_unmatched_ends = true;
        config.check_end_names = false;
        config.expand_empty_elements = true;
        let (buffer, text, entities) = Default::default();
        Self { reader, buffer, text, entities, position }
    }

    pub(crate) fn next(&mut self) -> Result<Token<'_>, Cause> {
        self.buffer.clear();
        let event = self.reader.read_event_into(&mut self.buffer).map_err(cause)?;
        let read = self.position.bytes();
        self.text.clear();
        if !matches!(event, Event::Start(_)) {
            self.text.push_str(utf8(&event)?);
        }
        let text = self.text.as_str();
        Ok(match event {
            Event::Start(start) => Token::Start(tag(&start, &mut self.entities, read)?),
            Event::End(_) => Token::End(text),
            Event::Text(_) | Event::CData(_) => Token::Text(text.into()),
            Event::GeneralRef(_) => {
                self.entities.resolve(text, read)?.map_or(Token::UnknownEntity(text), Token::Text)
            }
            Event::DocType(_) => self.entities.declare(text, read).map(|()| Token::Nothing)?,
            Event::Eof => Token::Eof,
            _ => Token::Nothing,
        })
    }
}

fn tag(start: &BytesStart, entities: &mut Entities, read: u64) -> Result<Tag, Cause> {
    let mut attributes = Vec::new();
    // The check for repeated names takes quadratic time.
    for attribute in start.attributes().with_checks(false) {
        let attribute = attribute.map_err(|error| cause(error.into()))?;
        let value = entities.expand(utf8(&attribute.value)?, read)?.into_owned();
        attributes.push((utf8(attribute.key.0)?.into(), value));
    }
    Ok(Tag { name: utf8(start.name().0)?.into(), attributes })
}

fn utf8(bytes: &[u8]) -> Result<&str, Cause> {
    str::from_utf8(bytes).map_err(|error| Cause::Syntax(error.to_string()))
}

fn cause(error: quick_xml::Error) -> Cause {
    use quick_xml::Error::{Io, Syntax};
    use quick_xml::errors::SyntaxError::InvalidBangMarkup;
    match error {
        Io(error) => Arc::try_unwrap(error).unwrap_or_else(std::io::Error::other).into(),
        Syntax(unclosed) if unclosed != InvalidBangMarkup => Cause::Truncated("a tag".into()),
        error => Cause::Syntax(format!("this is not XML: {error}")),
    }
}

/// A name without its prefix.
pub(crate) fn local(name: &str) -> &str {
    name.split_once(':').map_or(name, |(_, local)| local)
}
