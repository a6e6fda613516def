use bibmesh_ontology::Field;

use super::{Tag, Token, Tokens, local};
use crate::error::{Cause, Limit};
use crate::input::Text;
use crate::limits::MAX_NESTING;

/// An element with all that it holds. It is searched by local names, in any letter case.
pub(crate) struct Element {
    tag: Tag,
    pub(crate) line: u64,
    pub(crate) children: Vec<Element>,
    /// The text before the first child, and that between the end tag and the next sibling.
    text: String,
    tail: String,
    /// Why the element cannot be trusted.
    pub(crate) damage: Option<String>,
}

impl Element {
    fn new(tag: Tag, line: u64) -> Self {
        let (children, text, tail) = Default::default();
        Self { tag, line, children, text, tail, damage: None }
    }

    pub(crate) fn name(&self) -> &str {
        local(&self.tag.name)
    }

    pub(crate) fn attribute(&self, name: &str) -> Option<&str> {
        let found =
            self.tag.attributes.iter().find(|(own, _)| local(own).eq_ignore_ascii_case(name));
        found.map(|(_, value)| value.as_str())
    }

    pub(crate) fn child(&self, name: &str) -> Option<&Element> {
        self.children.iter().find(|child| child.name().eq_ignore_ascii_case(name))
    }

    pub(crate) fn named<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Element> {
        self.children.iter().filter(move |child| child.name().eq_ignore_ascii_case(name))
    }

    /// The elements at the end of a path of names such as `Journal/Title`, which may start at any
    /// depth. They are in the order of the file.
    pub(crate) fn all<'a>(&'a self, path: &'a str) -> Vec<&'a Element> {
        let (mut steps, mut found) = (path.split('/'), Vec::new());
        self.gather(steps.next().unwrap_or_default(), &mut found);
        steps.fold(found, |found, name| found.into_iter().flat_map(|it| it.named(name)).collect())
    }

    /// The first of [`Element::all`].
    pub(crate) fn find<'a>(&'a self, path: &'a str) -> Option<&'a Element> {
        self.all(path).into_iter().next()
    }

    fn gather<'a>(&'a self, name: &str, found: &mut Vec<&'a Element>) {
        for child in &self.children {
            if child.name().eq_ignore_ascii_case(name) {
                found.push(child)
            } else {
                child.gather(name, found)
            }
        }
    }

    /// The texts at any depth, as fields named after their elements. Markup within a text, such as
    /// the `style` that EndNote puts around each, is part of it.
    pub(crate) fn leaves(&self) -> Vec<Field> {
        let leaves = self.children.iter().flat_map(|child| {
            let is_markup = |it: &Element| it.name() == "style" || !it.tail.trim().is_empty();
            match child.children.is_empty()
                || !child.text.trim().is_empty()
                || child.children.iter().any(is_markup)
            {
                true => vec![Field { name: child.name().to_lowercase(), value: child.text() }],
                false => child.leaves(),
            }
        });
        leaves.filter(|field| !field.value.is_empty()).collect()
    }

    /// All the text within, without its markup and the space around it.
    pub(crate) fn text(&self) -> String {
        if self.children.is_empty() {
            return self.text.trim().into();
        }
        let mut text = String::new();
        self.gather_text(&mut text);
        text.trim().into()
    }

    fn gather_text(&self, text: &mut String) {
        text.push_str(&self.text);
        for child in &self.children {
            child.gather_text(text);
            text.push_str(&child.tail);
        }
    }

    /// The children that hold text, as fields.
    pub(crate) fn fields(&self) -> Vec<Field> {
        let field = |child: &Self| Field { name: child.name().to_lowercase(), value: child.text() };
        self.children.iter().map(field).filter(|field| !field.value.is_empty()).collect()
    }

    fn push_text(&mut self, text: &str) {
        match self.children.last_mut() {
            Some(child) => child.tail.push_str(text),
            None => self.text.push_str(text),
        }
    }
}

/// The elements of a file that a reader wants. The file may hold several documents in a row.
pub(crate) struct Elements<'a> {
    tokens: Tokens<'a>,
    /// The name of the document's root, while that is open.
    root: Option<String>,
    has_document: bool,
}

impl<'a> Elements<'a> {
    pub(crate) fn new(text: Text<'a>) -> Self {
        Self { tokens: Tokens::new(text), root: None, has_document: false }
    }

    /// The next element with one of these `names`, at any depth.
    pub(crate) fn next(&mut self, names: &[&str]) -> Result<Option<Element>, Cause> {
        self.next_that(|own, _| names.iter().any(|name| own.eq_ignore_ascii_case(name)))
    }

    /// The next child of the root.
    pub(crate) fn next_below_root(&mut self) -> Result<Option<Element>, Cause> {
        self.next_that(|_, is_root| !is_root)
    }

    fn next_that(
        &mut self,
        is_wanted: impl Fn(&str, bool) -> bool,
    ) -> Result<Option<Element>, Cause> {
        loop {
            match self.tokens.next()? {
                Token::Start(tag) => {
                    self.has_document = true;
                    if is_wanted(local(&tag.name), self.root.is_none()) {
                        return self.complete(tag).map(Some);
                    }
                    self.root.get_or_insert(tag.name);
                }
                Token::End(name) => _ = self.root.take_if(|root| root == name),
                Token::Eof => break,
                _ => {}
            }
        }
        match &self.root {
            Some(root) => Err(Cause::Truncated(format!("<{root}>"))),
            None if self.has_document => Ok(None),
            None => Err(Cause::Syntax("this is not XML: it has no element".into())),
        }
    }

    /// Reads to the element's own end tag, so that stray tags within spoil nothing else.
    fn complete(&mut self, tag: Tag) -> Result<Element, Cause> {
        let line = self.tokens.position.line();
        let mut current = Element::new(tag, line);
        let mut above: Vec<Element> = Vec::new();
        let mut damage = None;
        loop {
            match self.tokens.next()? {
                Token::Start(_) if above.len() == MAX_NESTING => return Err(Limit::Nesting.into()),
                Token::Start(tag) => {
                    above.push(std::mem::replace(&mut current, Element::new(tag, line)))
                }
                Token::End(name) => {
                    if name != current.tag.name {
                        damage.get_or_insert(format!(
                            "<{}> is closed by </{name}>",
                            current.tag.name
                        ));
                    }
                    let closed =
                        above.iter().chain([&current]).rev().position(|open| open.tag.name == name);
                    for _ in 0..closed.map_or(0, |inner| inner + 1) {
                        let Some(parent) = above.pop() else {
                            self.tokens.position.end_record();
                            return Ok(Element { damage, ..current });
                        };
                        let child = std::mem::replace(&mut current, parent);
                        current.children.push(child);
                    }
                }
                Token::Text(text) => current.push_text(&text),
                Token::UnknownEntity(name) => current.push_text(&format!("&{name};")),
                Token::Nothing => {}
                Token::Eof => return Err(Cause::Truncated(format!("<{}>", current.tag.name))),
            }
        }
    }
}
