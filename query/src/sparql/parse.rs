use bibmesh_ontology::vocabulary::PREFIXES;
use spargebra::{Query, SparqlParser};

use crate::error::{QueryError, Result};

const LONGEST_QUERY: usize = 1 << 20;
const DEEPEST_NESTING: usize = 32;

/// Any token outside VALUES may make the parser and the evaluator recurse one level deeper.
const MAX_TOKENS: usize = 10_000;

fn parser(base: Option<&str>) -> Result<SparqlParser> {
    let bad_iri = |error| QueryError::Syntax(format!("the base is not an IRI: {error}"));
    let parser = PREFIXES
        .iter()
        .try_fold(SparqlParser::new(), |parser, (prefix, iri)| parser.with_prefix(*prefix, *iri));
    let parser = parser.map_err(bad_iri)?;
    base.map_or(Ok(parser.clone()), |base| parser.with_base_iri(base).map_err(bad_iri))
}

pub(crate) fn parse(text: &str, base: Option<&str>) -> Result<Query> {
    check_size(text, MAX_TOKENS)?;
    let (respelled, escapes) = respell(text);
    parser(base)?.parse_query(&respelled).map_err(|error| {
        if !text.trim().is_empty() && parser(base).is_ok_and(|parser| parser.parse_update(text).is_ok_and(|u| !u.operations.is_empty())) {
            let advice = "SPARQL Update is not supported: change the file and import it again, or use `bibmesh remove`";
            return QueryError::Refused(advice.into());
        }
        QueryError::Syntax(point_at(text, (&respelled, &escapes), &error.to_string()))
    })
}

/// Refuses the usual kinds of oversized query early, with a clear message. It only approximates the
/// parser, so it is the worker's limits that make a query safe.
pub(crate) fn check_size(text: &str, most_tokens: usize) -> Result<()> {
    let too = |what: String| Err(QueryError::Limit(format!("the query {what}")));
    if text.len() > LONGEST_QUERY {
        return too(format!("is longer than {LONGEST_QUERY} bytes"));
    }
    let (mut depth, mut counted, mut is_data) = (0usize, 0, false);
    for token in tokens_of(text) {
        match token {
            "(" | "{" | "[" => depth += 1,
            ")" | "}" | "]" => depth = depth.saturating_sub(1),
            _ => {}
        }
        is_data = token.eq_ignore_ascii_case("values") || (is_data && token != "}");
        counted += usize::from(!is_data);
        if depth > DEEPEST_NESTING {
            return too(format!("nests brackets more than {DEEPEST_NESTING} deep"));
        }
    }
    if counted > most_tokens {
        return too(format!("has more than {most_tokens} terms and operators outside VALUES"));
    }
    Ok(())
}

fn starts_with_iri(text: &str) -> bool {
    let ends_iri = |c: char| c <= ' ' || "<>\"{}|^`".contains(c);
    text.strip_prefix('<').is_some_and(|rest| rest.matches(ends_iri).next() == Some(">"))
}

/// Splits a query into words, names and symbols. A string or IRI yields only its opening character.
fn tokens_of(text: &str) -> impl Iterator<Item = &str> {
    let mut end = 0;
    code_of(text).filter_map(move |(at, c)| {
        if at < end || c.is_whitespace() {
            return None;
        }
        let (first, rest) = text[at..].split_at(c.len_utf8());
        let (mut is_name, mut is_escaped) = (matches!(c, ':' | '@'), false);
        let ends_word = |c: char| {
            is_name |= c == ':';
            let goes_on = c.is_alphanumeric() || "_:".contains(c) || is_escaped;
            is_escaped = !is_escaped && c == '\\';
            !(goes_on || (is_name && "-.%\\".contains(c)))
        };
        let starts_word = c.is_alphanumeric() || "_:?$@".contains(c);
        let length = if starts_word { rest.find(ends_word).unwrap_or(rest.len()) } else { 0 };
        end = at + first.len() + length;
        Some(&text[at..end])
    })
}

/// Rewrites two valid forms that the parser rejects: it lowercases `TRUE`, and escapes the dots of
/// `topic:H.3.3`. Also returns the offsets of the backslashes that it inserted.
fn respell(text: &str) -> (String, Vec<usize>) {
    let is_in_word = |c: char| c.is_alphanumeric() || "_:?$@-.%\\".contains(c);
    let (mut respelled, mut escapes, mut copied) =
        (String::with_capacity(text.len()), Vec::new(), 0);
    for (at, _) in
        code_of(text).filter(|(at, c)| is_in_word(*c) && !text[..*at].ends_with(is_in_word))
    {
        let word = text[at..].split(|c| !is_in_word(c)).next().unwrap_or_default();
        // A variable may follow a name's closing dot at once.
        let word = word
            .split_once(".?")
            .or(word.split_once(".$"))
            .map_or(word, |(name, _)| name)
            .trim_end_matches('.');
        respelled += &text[copied..at];
        copied = at + word.len();
        match word.split_once(':') {
            Some((prefix, local))
                if prefix != "_"
                    && !prefix.starts_with(['?', '$', '.'])
                    && local.matches('.').count() > 1 =>
            {
                respelled += &word[..=prefix.len()];
                for c in local.chars() {
                    if c == '.' && !respelled.ends_with('\\') {
                        escapes.push(respelled.len());
                        respelled.push('\\');
                    }
                    respelled.push(c);
                }
            }
            _ if ["true", "false"].iter().any(|b| word.eq_ignore_ascii_case(b)) => {
                respelled += &word.to_lowercase()
            }
            _ => respelled += word,
        }
    }
    (respelled + &text[copied..], escapes)
}

/// The characters outside strings, IRIs and comments, plus the opening character of each string and
/// IRI, with their offsets.
fn code_of(text: &str) -> impl Iterator<Item = (usize, char)> {
    let mut rest = text;
    std::iter::from_fn(move || {
        loop {
            let c = rest.chars().next()?;
            let (at, (opened, after)) = (text.len() - rest.len(), rest.split_at(c.len_utf8()));
            let closer = match c {
                '#' => "\n",
                '<' if starts_with_iri(rest) => ">",
                '"' if rest.starts_with("\"\"\"") => "\"\"\"",
                '\'' if rest.starts_with("'''") => "'''",
                '"' | '\'' => opened,
                _ => {
                    // In a prefixed name, an escaped sign opens nothing.
                    rest = after.strip_prefix(['#', '\'']).filter(|_| c == '\\').unwrap_or(after);
                    return Some((at, c));
                }
            };
            rest = &rest[closer.len()..];
            while !rest.is_empty() && !rest.starts_with(closer) {
                let mut chars = rest.chars();
                if chars.next() == Some('\\') && c != '#' {
                    chars.next();
                }
                rest = chars.as_str();
            }
            rest = rest.get(closer.len()..).unwrap_or_default();
            if c != '#' {
                return Some((at, c));
            }
        }
    })
}

/// The line and column of the first operator of another language, and what to write in its place.
fn foreign_operator(text: &str) -> Option<(usize, usize, &'static str)> {
    let tokens = Vec::from_iter(tokens_of(text));
    let (token, advice) = tokens.windows(2).find_map(|pair| match (pair[0], pair[1]) {
        ("=", "=") => Some((pair[0], "SPARQL compares with `=`, not `==`")),
        ("=", ">") => Some((pair[0], "write `>=`")),
        (word, _) if word.eq_ignore_ascii_case("and") => Some((word, "write `&&` for AND")),
        (word, _) if word.eq_ignore_ascii_case("or") => Some((word, "write `||` for OR")),
        (word, _) if word.eq_ignore_ascii_case("like") => {
            Some((word, "use CONTAINS or REGEX for LIKE"))
        }
        _ => None,
    })?;
    let before = &text[..token.as_ptr().addr() - text.as_ptr().addr()];
    let column = before.rsplit('\n').next()?.chars().count() + 1;
    Some((before.matches('\n').count() + 1, column, advice))
}

/// Turns the parser's "error at 2:17: expected …" into the line with a caret under the place.
fn point_at(text: &str, (respelled, escapes): (&str, &[usize]), error: &str) -> String {
    let place = || {
        let (line, rest) = error.strip_prefix("error at ")?.split_once(':')?;
        let (column, expected) = rest.split_once(": ")?;
        Some((line.parse::<usize>().ok()?, column.parse::<usize>().ok()?, expected))
    };
    let Some((line, column, expected)) = place() else { return format!("syntax error: {error}") };
    let start: usize =
        respelled.split_inclusive('\n').take(line.saturating_sub(1)).map(str::len).sum();
    let before = respelled[start..].char_indices().take(column.saturating_sub(1));
    let column = 1 + before.filter(|(at, _)| !escapes.contains(&(start + at))).count();
    // The parser backs out of a FILTER that it cannot read, and fails only at the end of the group.
    let (line, column, expected) = foreign_operator(text).unwrap_or((line, column, expected));
    let shown = text.lines().nth(line.saturating_sub(1)).unwrap_or_default();
    let skipped = column.saturating_sub(60);
    let shown: String = shown
        .chars()
        .skip(skipped)
        .take(100)
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect();
    let expected = match expected {
        _ if code_of(text).filter(|(_, c)| "{}".contains(*c)).count() % 2 == 1 => {
            "the braces do not pair up"
        }
        _ if expected.contains("variable that is unbound") => {
            "a variable that is selected beside an aggregate must be in GROUP BY"
        }
        "expected OPTIONAL" => "a `.` or a `;` may be missing before this",
        _ if expected.contains("Prefix not found") => "this prefix is not declared",
        long if long.len() > 120 => "this is not what the grammar allows here",
        short => short,
    };
    format!(
        "syntax error at line {line}, column {column}: {expected}\n  {shown}\n  {:>1$}",
        "^",
        column - skipped
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(text: &str) -> String {
        parse(text, None).unwrap_err().to_string()
    }

    #[test]
    fn a_syntax_error_points_at_its_place() {
        let message = refusal("SELECT ?s WHERE {\n  ?s dc:creator }");
        assert!(message.starts_with("syntax error at line 2, column "), "{message}");
        assert!(message.contains("\n    ?s dc:creator }\n") && message.ends_with('^'), "{message}");
        let slip = refusal("SELECT * {\n  ?p bm:year ?y\n  FILTER(?y == 2015)\n  ?p a ?c\n}");
        assert!(
            slip.starts_with("syntax error at line 3, column 13: SPARQL compares with `=`"),
            "{slip}"
        );
        assert!(refusal("SELECT ?a (COUNT(?p) AS ?n) { ?p ?q ?a }").contains("GROUP BY"));
        assert!(refusal("SELECT * { ?p a ?c ?p bm:year ?y }").contains("may be missing"));
        assert!(refusal("SELECT * { ?s nope:x ?o }").contains("prefix is not declared"));
    }

    #[test]
    fn a_prefixed_name_may_have_several_dots() {
        let query = parse(
            "ASK { ?p dcterms:subject topic:H.3.3, topic:H\\.2.4. ?p ?q TRUE, 'a:b.c.d'.}",
            None,
        )
        .unwrap()
        .to_string();
        for part in
            ["<urn:bibmesh:topic:H.3.3>", "<urn:bibmesh:topic:H.2.4>", "\"true\"", "\"a:b.c.d\""]
        {
            assert!(query.contains(part), "{query}");
        }
        assert!(parse("ASK { ?p dcterms:subject topic:H.2.?p bm:year ?y }", None).is_ok());
        let place = |name| {
            refusal(&format!("ASK {{ ?p ?q topic:{name} ?x }}")).lines().last().map(str::len)
        };
        assert_eq!(place("H.3.3"), place("H_3_3"));
    }

    #[test]
    fn an_update_is_refused_as_such() {
        assert!(
            refusal("INSERT DATA { <urn:a> <urn:b> <urn:c> }")
                .starts_with("SPARQL Update is not supported")
        );
    }

    #[test]
    fn whatever_repeats_is_counted_except_data() {
        for (before, part, after) in [
            ("ASK { FILTER(1", "-1", ") }"),
            ("ASK { ", "FILTER(1)", "}"),
            ("ASK { ?s ?p 1", ",1", "}"),
            ("ASK { ?s bm:a-values bm:b\\# { FILTER(?x", "-?x", ") } }"),
            ("DESCRIBE ", "<urn:a>", ""),
        ] {
            let query = format!("{before}{}{after}", part.repeat(MAX_TOKENS));
            assert!(refusal(&query).contains("terms and operators"), "{part}");
        }
        assert!(
            parse(&format!("ASK {{ values ?x {{ {} }} }}", "-1 ".repeat(MAX_TOKENS)), None).is_ok()
        );
    }

    #[test]
    fn deep_nesting_is_refused_but_brackets_in_text_are_not_nesting() {
        let deep = "(".repeat(DEEPEST_NESTING + 1);
        assert!(refusal(&format!("ASK {{ FILTER {deep}")).contains("nests"));
        assert!(
            parse(&format!("ASK {{ ?s ?p \"\\\"{deep}\", '''it's {deep}''' }} # {deep}"), None)
                .is_ok()
        );
    }
}
