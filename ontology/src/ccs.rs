//! The built-in taxonomy.

use crate::{Taxonomy, TopicSpec};

/// Rows of code, name and cues, separated by tabs. The file's header gives the notation.
const TABLE: &str = include_str!("../data/acm-ccs-1998.tsv");

const SUBJECTS: &str = include_str!("../data/subjects.tsv");

impl Taxonomy {
    /// The first three levels of the 1998 ACM Computing Classification System, and beneath them
    /// [subjects](Taxonomy::is_subject) of our own.
    ///
    /// Each cue begins with a mark: `!` strong, `+` fair, `?` weak, or `@` for a venue's name.
    pub fn acm_ccs_1998() -> Self {
        let [classes, subjects] = [TABLE, SUBJECTS].map(specs_in);
        let taxonomy = Self::new("ACM CCS 1998", &[&classes[..], &subjects].concat());
        taxonomy.expect("the built-in tables are a taxonomy").with_subjects(subjects.len())
    }
}

fn specs_in(table: &str) -> Vec<TopicSpec> {
    let mut specs: Vec<TopicSpec> = Vec::new();
    for row in table.lines().filter(|line| !line.starts_with('#')) {
        let mut columns = row.split('\t');
        let [code, name, cues] = std::array::from_fn(|_| columns.next().unwrap_or_default());
        if !code.is_empty() {
            specs.push(topic(code, name));
        }
        if let (Some(spec), Some((mark, cues))) = (specs.last_mut(), cues.split_once(' ')) {
            spec.cues.extend(cues.split(';').map(|cue| [mark, cue.trim()].concat()));
        }
    }
    specs
}

fn topic(code: &str, name: &str) -> TopicSpec {
    let parents = code.rsplit_once('.').map(|(parent, _)| parent.into()).into_iter().collect();
    TopicSpec { code: code.into(), name: name.into(), parents, ..TopicSpec::default() }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For each class, how many numbered topics each of its numbered sections has.
    const SHAPE: [(char, &[usize]); 11] = [
        ('A', &[0, 0]),
        ('B', &[5, 4, 4, 5, 3, 3, 3, 2]),
        ('C', &[4, 6, 0, 0, 5]),
        ('D', &[7, 13, 4, 9]),
        ('E', &[0, 0, 0, 0, 0]),
        ('F', &[3, 3, 3, 3]),
        ('G', &[10, 3, 0, 0]),
        ('H', &[2, 8, 7, 3, 5]),
        ('I', &[4, 11, 8, 10, 5, 8, 5]),
        ('J', &[0, 0, 0, 0, 0, 0, 0]),
        ('K', &[0, 0, 2, 4, 2, 5, 4, 3]),
    ];

    #[test]
    fn the_368_codes_keep_their_order_because_ids_are_stored() {
        let mut expected = Vec::new();
        for (class, sections) in SHAPE {
            expected.extend([class.to_string(), format!("{class}.0")]);
            for (section, &topics) in (1..).zip(sections) {
                expected.push(format!("{class}.{section}"));
                if topics > 0 {
                    expected.extend((0..=topics).map(|topic| format!("{class}.{section}.{topic}")));
                    expected.push(format!("{class}.{section}.m"));
                }
            }
            expected.push(format!("{class}.m"));
        }
        let ccs = Taxonomy::acm_ccs_1998();
        let codes: Vec<&str> = ccs.classes().skip(1).map(|id| ccs[id].code.as_str()).collect();
        assert_eq!(codes.len(), 368);
        assert_eq!(codes, expected);
    }
}
