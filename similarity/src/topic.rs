use bibmesh_ontology::{Taxonomy, TopicId};

const ALPHA: f64 = 0.2;
const BETA: f64 = 0.6;

/// `exp(-0.2 l) · tanh(0.6 h)`, as in section 3.1 of Gao et al.
///
/// `l` is the length of the path between the topics and `h` the depth of the ancestor where it
/// turns, the root being 0. Where several parents offer several paths, the best counts.
pub fn topic_similarity(taxonomy: &Taxonomy, a: TopicId, b: TopicId) -> f64 {
    let through = |&(ancestor, up): &(TopicId, u32)| {
        let (_, down) = taxonomy[b].lineage.iter().find(|(topic, _)| *topic == ancestor)?;
        let depth = taxonomy[ancestor].depth;
        Some((-ALPHA * f64::from(up + down)).exp() * (BETA * f64::from(depth)).tanh())
    };
    taxonomy[a].lineage.iter().filter_map(through).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn similarity(a: &str, b: &str) -> String {
        let acm = Taxonomy::acm_ccs_1998();
        format!("{:.4}", topic_similarity(&acm, acm.find(a).unwrap(), acm.find(b).unwrap()))
    }

    #[test]
    fn the_formula_gives_the_known_values() {
        assert_eq!(similarity("D.2", "D.2"), "0.8337");
        assert_eq!(similarity("D.2", "D.2.9"), "0.6825");
        assert_eq!(similarity("D.2.9", "D.2"), "0.6825");
        assert_eq!(similarity("D.2.8", "D.2.9"), "0.5588");
    }

    #[test]
    fn topics_of_different_classes_have_nothing_in_common() {
        assert_eq!(similarity("D.2", "H.2"), "0.0000");
    }
}
