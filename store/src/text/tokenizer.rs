//! Lets tantivy split text as every other part of the product does.

use bibmesh_ontology::analysis::{self, for_each_token};
use tantivy::tokenizer::{Token, TokenStream, Tokenizer};

/// Part of the schema, so an index that was made by other rules is rebuilt.
pub(super) fn name() -> String {
    format!("terms {}", analysis::VERSION)
}

/// The terms of the current text, concatenated, with each one's end offset and word position.
#[derive(Clone, Default)]
pub(super) struct Terms {
    joined: String,
    places: Vec<(usize, usize)>,
    next: usize,
    token: Token,
}

pub(super) struct Stream<'a>(&'a mut Terms);

impl Tokenizer for Terms {
    type TokenStream<'a> = Stream<'a>;

    fn token_stream<'a>(&'a mut self, text: &'a str) -> Stream<'a> {
        self.joined.clear();
        self.places.clear();
        self.token.reset();
        self.next = 0;
        let mut words = 0usize;
        for_each_token(text, |token| {
            words += usize::from(!token.is_extra);
            self.joined.push_str(token.term);
            self.places.push((self.joined.len(), words.saturating_sub(1)));
        });
        Stream(self)
    }
}

impl TokenStream for Stream<'_> {
    fn advance(&mut self) -> bool {
        let Terms { joined, places, next, token } = self.0;
        let Some(&(end, position)) = places.get(*next) else { return false };
        *next += 1;
        (token.offset_from, token.offset_to, token.position) = (token.offset_to, end, position);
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
