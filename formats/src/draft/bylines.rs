//! Byline formats that are specific to one database.

use bibmesh_ontology::Name;

use super::names;

/// A surname may begin with one of these and go on with a capital.
const PARTICLES: [&str; 13] =
    ["Al", "Da", "De", "Del", "Di", "Du", "El", "Fitz", "La", "Le", "Mac", "Mc", "Van"];

/// Springer's "Ada MarshBen R. McQuill", which has nothing between its names.
pub(crate) fn of_springer(byline: &str) -> Vec<Name> {
    if byline.contains([',', ';']) {
        return names::list(byline);
    }
    let ends_word =
        |(at, c): &(usize, char)| c.is_uppercase() && byline[..*at].ends_with(char::is_lowercase);
    let joints = Vec::from_iter(byline.char_indices().filter(ends_word).map(|(at, _)| at));
    let (mut people, mut start) = (Vec::new(), 0);
    for (number, &at) in joints.iter().enumerate() {
        let next = &byline[at..joints.get(number + 1).map_or(byline.len(), |next| *next)];
        let so_far = names::without_honours(&byline[start..at]);
        // "Le" is a surname too. Then the next name's given name follows, and a space.
        let is_cut = |(_, last): (&str, &str)| PARTICLES.contains(&last) && !next.contains(' ');
        if so_far.rsplit_once(' ').is_some_and(|words| !is_cut(words)) && byline[at..].contains(' ')
        {
            people.extend(names::given_first(so_far));
            start = at;
        }
    }
    people.extend(names::given_first(&byline[start..]));
    people
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(names: Vec<Name>) -> String {
        Vec::from_iter(names.iter().map(|name| format!("{}/{}", name.given, name.family)))
            .join(", ")
    }

    #[test]
    fn names_with_nothing_between_them_are_divided_and_no_others() {
        assert_eq!(
            shown(of_springer("Prof. Dr. XiaoMing LeBen McQuillDeShawn RoeÉmile DiMarco")),
            "XiaoMing/Le, Ben/McQuill, DeShawn/Roe, Émile/DiMarco"
        );
    }

    #[test]
    fn initials_follow_the_surname_at_pubmed() {
        assert_eq!(
            shown(names::of_pubmed("van der Roe ABCD, Poe P Jr; Ring Study Group.")),
            "ABCD/van der Roe, P/Poe, /Ring Study Group"
        );
    }
}
