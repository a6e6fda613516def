//! Lets tantivy split text as every other part of the product does.

use bibmesh_ontology::text::for_each_stem;
use tantivy::tokenizer::{Token, TokenStream, Tokenizer};

pub(super) const NAME: &str = "stems";

/// The stems of the text at hand, end to end, and where each ends.
#[derive(Clone, Default)]
pub(super) struct Stems {
    joined: String,
    ends: Vec<usize>,
    token: Token,
}

pub(super) struct Stream<'a>(&'a mut Stems);

impl Tokenizer for Stems {
    type TokenStream<'a> = Stream<'a>;

    fn token_stream<'a>(&'a mut self, text: &'a str) -> Stream<'a> {
        self.joined.clear();
        self.ends.clear();
        self.token.reset();
        for_each_stem(text, |stem| {
            self.joined.push_str(stem);
            self.ends.push(self.joined.len());
        });
        Stream(self)
    }
}

impl TokenStream for Stream<'_> {
    fn advance(&mut self) -> bool {
        let Stems { joined, ends, token } = self.0;
        token.position = token.position.wrapping_add(1);
        let Some(&end) = ends.get(token.position) else { return false };
        (token.offset_from, token.offset_to) = (token.offset_to, end);
        token.text.clear();
        token.text.push_str(&joined[token.offset_from..end]);
        true
    }

    fn token(&self) -> &Token {
        &self.0.token
    }

    fn token_mut(&mut self) -> &mut Token {
        &mut self.0.token
    }
}
