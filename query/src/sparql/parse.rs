use bibmesh_ontology::vocabulary::PREFIXES;
use spargebra::{Query, SparqlParser};

use crate::error::{QueryError, Result};

const LONGEST_QUERY: usize = 1 << 20;
const DEEPEST_NESTING: usize = 32;

/// The parser nests a level deeper for each of these in a row, and so does the evaluator.
const MOST_OPERATORS: usize = 4096;

fn parser(base: Option<&str>) -> Result<SparqlParser> {
    let bad_iri = |error| QueryError::Syntax(format!("the base is not an IRI: {error}"));
    let parser = PREFIXES
        .iter()
        .try_fold(SparqlParser::new(), |parser, (prefix, iri)| parser.with_prefix(*prefix, *iri));
    let parser = parser.map_err(bad_iri)?;
    base.map_or(Ok(parser.clone()), |base| parser.with_base_iri(base).map_err(bad_iri))
}

pub(crate) fn parse(text: &str, base: Option<&str>) -> Result<Query> {
    check_size(text)?;
    parser(base)?.parse_query(&with_lower_case_booleans(text)).map_err(|error| {
        if !text.trim().is_empty() && parser(base).is_ok_and(|parser| parser.parse_update(text).is_ok_and(|u| !u.operations.is_empty())) {
            let advice = "SPARQL Update is not supported: change the file and import it again, or use `bibmesh remove`";
            return QueryError::Refused(advice.into());
        }
        QueryError::Syntax(point_at(text, &error.to_string()))
    })
}

fn check_size(text: &str) -> Result<()> {
    let too = |what: String| Err(QueryError::Limit(format!("the query {what}")));
    if text.len() > LONGEST_QUERY {
        return too(format!("is longer than {LONGEST_QUERY} bytes"));
    }
    let (mut depth, mut operators) = (0usize, 0);
    for (_, c) in code_of(text) {
        match c {
            '(' | '{' | '[' => depth += 1,
            ')' | '}' | ']' => depth = depth.saturating_sub(1),
            _ => {}
        }
        operators += usize::from("{|&+*/!;".contains(c));
        if depth > DEEPEST_NESTING {
            return too(format!("nests brackets more than {DEEPEST_NESTING} deep"));
        }
    }
    if operators > MOST_OPERATORS {
        return too(format!(
            "has more than {MOST_OPERATORS} groups and operators; list alternatives with VALUES"
        ));
    }
    Ok(())
}

/// Keywords may be written in any case, but the parser knows these two in only one.
fn with_lower_case_booleans(text: &str) -> String {
    let is_in_name = |c: char| c.is_alphanumeric() || "_:?$@-".contains(c);
    let mut lowered = text.to_owned();
    for (at, _) in
        code_of(text).filter(|(at, _)| !text[..*at].ends_with(|c| is_in_name(c) || c == '.'))
    {
        let end = text[at..].find(|c| !is_in_name(c)).map_or(text.len(), |length| at + length);
        if ["true", "false"].iter().any(|keyword| text[at..end].eq_ignore_ascii_case(keyword)) {
            lowered[at..end].make_ascii_lowercase();
        }
    }
    lowered
}

/// The characters outside strings, IRIs and comments, with their places.
fn code_of(text: &str) -> impl Iterator<Item = (usize, char)> {
    let mut rest = text;
    std::iter::from_fn(move || {
        loop {
            let c = rest.chars().next()?;
            let (opened, after) = rest.split_at(c.len_utf8());
            let is_iri = || {
                after
                    .find(|c: char| c <= ' ' || "<>\"{}|^`".contains(c))
                    .is_some_and(|at| after[at..].starts_with('>'))
            };
            let closer = match c {
                '#' => "\n",
                '<' if is_iri() => ">",
                '"' if rest.starts_with("\"\"\"") => "\"\"\"",
                '\'' if rest.starts_with("'''") => "'''",
                '"' | '\'' => opened,
                _ => {
                    rest = after;
                    return Some((text.len() - after.len() - opened.len(), c));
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
        }
    })
}

/// Turns the parser's "error at 2:17: expected …" into the line with a caret under the place.
fn point_at(text: &str, error: &str) -> String {
    let place = || {
        let (line, rest) = error.strip_prefix("error at ")?.split_once(':')?;
        let (column, expected) = rest.split_once(": ")?;
        Some((line.parse::<usize>().ok()?, column.parse::<usize>().ok()?, expected))
    };
    let Some((line, column, expected)) = place() else { return format!("syntax error: {error}") };
    let shown = text.lines().nth(line.saturating_sub(1)).unwrap_or_default();
    let skipped = column.saturating_sub(60);
    let shown: String = shown
        .chars()
        .skip(skipped)
        .take(100)
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect();
    let expected = match expected {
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
        assert!(refusal("SELECT * { ?s nope:x ?o }").contains("prefix is not declared"));
    }

    #[test]
    fn an_update_is_refused_as_such() {
        assert!(
            refusal("INSERT DATA { <urn:a> <urn:b> <urn:c> }")
                .starts_with("SPARQL Update is not supported")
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
