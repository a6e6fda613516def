/// LaTeX that is yet to be read.
pub(super) struct Tokens<'a>(pub(super) &'a str);

impl<'a> Tokens<'a> {
    pub(super) fn take(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.0.split_at(bytes);
        self.0 = rest;
        taken
    }

    pub(super) fn eat(&mut self, prefix: &str) -> bool {
        self.0.strip_prefix(prefix).map(|rest| self.0 = rest).is_some()
    }

    pub(super) fn character(&mut self) -> &'a str {
        self.take(self.0.chars().next().map_or(0, char::len_utf8))
    }

    /// What follows a backslash: letters, or else one character.
    pub(super) fn command_name(&mut self) -> &'a str {
        match self.0.bytes().take_while(u8::is_ascii_alphabetic).count() {
            0 => self.character(),
            letters => self.take(letters),
        }
    }

    /// A group without its braces, a command, or one character.
    pub(super) fn argument(&mut self) -> &'a str {
        self.0 = self.0.trim_start();
        let whole = self.0;
        match self.character() {
            "{" => return self.rest_of_group(),
            "\\" => _ = self.command_name(),
            _ => {}
        }
        &whole[..whole.len() - self.0.len()]
    }

    /// Up to the brace that closes the open group, or to the end.
    pub(super) fn rest_of_group(&mut self) -> &'a str {
        let (mut depth, mut escaped) = (1, false);
        let end = self.0.bytes().position(|byte| {
            match byte {
                b'{' if !escaped => depth += 1,
                b'}' if !escaped => depth -= 1,
                _ => {}
            }
            escaped = byte == b'\\' && !escaped;
            depth == 0
        });
        let group = self.take(end.unwrap_or(self.0.len()));
        self.eat("}");
        group
    }

    /// After a `$`: the formula that it opens, or none if it is money.
    pub(super) fn formula(&mut self) -> Option<&'a str> {
        let mut dollars = self.0.match_indices('$').map(|(at, _)| at);
        let end = dollars.find(|at| !self.0[..*at].ends_with('\\'))?;
        let (formula, after) = (&self.0[..end], &self.0[end + 1..]);
        let is_amount = |text: &str| text.starts_with(|c: char| c.is_ascii_digit());
        let opens_again = formula.ends_with(char::is_whitespace) || is_amount(after);
        if is_amount(formula)
            && opens_again
            && !formula.replace("\\%", "").contains(['\\', '^', '_'])
        {
            return None;
        }
        self.0 = after;
        Some(formula)
    }
}
