//! Overruling the matcher: putting entries into works by hand.

use bibmesh_ontology::PaperId;

use crate::decisions::{Decision, WorkNumber};
use crate::error::{Result, StoreError};
use crate::library::Library;
use crate::marks::fingerprint;
use crate::matching::Member;
use crate::rows;
use crate::tables::encode;

/// Overrules the matcher for good.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Regrouping {
    /// These papers are one.
    Merge(Vec<PaperId>),
    /// These papers are not one.
    KeepApart(Vec<PaperId>),
    /// Each different entry of this paper is a paper of its own.
    Split(PaperId),
    /// One entry of this paper is a paper of its own.
    Detach(PaperId, EntryName),
}

/// Identifies one entry of a paper.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum EntryName {
    /// Its citation key, which must be unique among the paper's entries.
    Key(String),
    /// Its [number](crate::MergedEntry::entry_number).
    Number(u32),
}

fn refusal<T>(reason: impl Into<String>) -> Result<T> {
    Err(StoreError::Refused(reason.into()))
}

impl Regrouping {
    /// The papers that it names.
    pub fn papers(&self) -> &[PaperId] {
        match self {
            Self::Merge(ids) | Self::KeepApart(ids) => ids,
            Self::Split(id) | Self::Detach(id, _) => std::slice::from_ref(id),
        }
    }

    /// The works that it asks for, given the entries of each paper that it names.
    fn works<'m>(&self, papers: &'m [Vec<Member>]) -> Result<Vec<Vec<&'m Member>>> {
        let mut all = Vec::from_iter(papers.iter().flatten());
        let works = match self {
            Self::Merge(_) | Self::KeepApart(_) if papers.len() < 2 => {
                return refusal("these are one paper already");
            }
            Self::Merge(_) if all.iter().any(|it| it.stored.audience != all[0].stored.audience) => {
                return refusal(
                    "a private paper is never merged with a shared one; `bibmesh share` gives them one audience",
                );
            }
            Self::Merge(_) => return Ok(vec![all]),
            Self::KeepApart(_) => papers.iter().map(|paper| paper.iter().collect()).collect(),
            _ if all.len() < 2 => return refusal("the paper has only one entry"),
            Self::Split(_) => {
                let content = |member: &Member| fingerprint(member.description());
                all.sort_by_cached_key(|member| content(member));
                Vec::from_iter(all.chunk_by(|a, b| content(a) == content(b)).map(Vec::from))
            }
            Self::Detach(_, name) => {
                let (named, rest): (Vec<_>, _) = all.into_iter().partition(|member| match name {
                    EntryName::Key(key) => member.stored.filed.key == *key,
                    EntryName::Number(number) => member.serial == *number,
                });
                match (&named[..], name) {
                    ([_], _) => vec![named, rest],
                    ([], EntryName::Key(key)) => {
                        return refusal(format!("the paper has no entry with the key `{key}`"));
                    }
                    ([], EntryName::Number(number)) => {
                        return refusal(format!("the paper has no entry {number}"));
                    }
                    _ => {
                        let numbers = Vec::from_iter(named.iter().map(|it| it.serial.to_string()));
                        let numbers = numbers.join(", ");
                        return refusal(format!(
                            "the entries {numbers} have that key; name one by its number, which `bibmesh duplicates` shows"
                        ));
                    }
                }
            }
        };
        match works.len() {
            1 => refusal(
                "its entries state exactly the same; give them their volume, issue or pages, or take one out with --entry",
            ),
            _ => Ok(works),
        }
    }

    pub(super) fn apply(&self, library: &mut Library, papers: &[Vec<Member>]) -> Result<()> {
        for members in self.works(papers)? {
            let serials = Vec::from_iter(members.iter().map(|member| member.serial));
            let replica = library.replica.as_ref().map(|it| it.id);
            let [high, low, _] =
                rows::digest(&[&encode(&(library.recorder.change.number, &serials, replica))?]);
            let decision =
                Decision::Work(Some(WorkNumber::from(high) << 32 | WorkNumber::from(low)));
            library.decide_on(&serials, &decision)?;
            if matches!(self, Self::Merge(_)) {
                // Records that are absent from the library stay with those they were merged with.
                let earlier =
                    Vec::from_iter(members.iter().filter_map(|it| it.stored.decided.work));
                for anchor in
                    library.anchors(|it| it.work.is_some_and(|work| earlier.contains(&work)))?
                {
                    library.decide(anchor, decision.clone())?;
                }
            }
        }
        Ok(())
    }
}
