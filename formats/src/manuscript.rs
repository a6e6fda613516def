//! The citation keys in a manuscript and in the files that it includes.
//!
//! No parser knows every macro. But an unused entry in a bibliography costs nothing, and a missing
//! one spoils a paper. So besides the keys that are certainly cited, we list every word that stands
//! where a key could. The caller takes those of them that are keys.

mod files;
mod latex;
mod macros;
mod markdown;
mod skipped;
mod typst;

use std::collections::{BTreeSet, HashSet, VecDeque};
use std::io;
use std::path::{Path, PathBuf};

use bibmesh_ontology::text;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::files::FileName;
use self::macros::Macros;
use self::skipped::Switches;
use crate::error::Cause;
use crate::input::{Text, count_newlines};
use crate::{Problem, ReadError};

/// What a manuscript cites.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Manuscript {
    /// Each key once, in the order in which they first come.
    pub citations: Vec<CitedKey>,
    /// Other words that may be cited, as through a macro. There are none if the document prints its
    /// whole bibliography, since an unused entry would then show.
    pub possible: BTreeSet<String>,
    /// The bibliographies that it loads.
    pub bibliographies: Vec<PathBuf>,
    /// The included files that could not be read, so that citations may be missing.
    pub unread: Vec<Problem>,
    /// What else the author should know.
    pub warnings: Vec<Problem>,
}

/// A key, and where it is first cited.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct CitedKey {
    /// As it is written.
    pub key: String,
    /// The file's path.
    pub file: String,
    /// Counted from 1.
    pub line: u64,
}

/// What the scan of one file finds. Each comes with its offset in the text.
#[derive(Debug, PartialEq, Eq)]
enum Mention {
    Key(String),
    /// A word that stands where a key could.
    Possible(String),
    /// A label that the manuscript defines itself, so a reference to it is not a citation.
    Label(String),
    /// A text from which the manuscript's code may make a label.
    PossibleLabel(String),
    Include(String),
    /// A file that is included only if it is there.
    OptionalInclude(String),
    Bibliography(String),
    /// A LaTeX package or class, or another file that may be read. It counts if it is the author's own.
    Package(String),
    /// A macro's name and its body.
    Definition(String, String),
    /// Any other command, with its arguments. It may be one of the author's macros.
    Call(String, Vec<String>),
    /// A citation whose brace is never closed.
    Unclosed,
    /// The document prints every entry of its bibliographies.
    Everything,
}

/// The language of one of a manuscript's files.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Language {
    Latex,
    /// LaTeX's `.aux` file.
    Auxiliary,
    /// BibLaTeX's `.bcf` file.
    Control,
    Markdown,
    Typst,
}

impl Language {
    fn of(path: &Path) -> Option<Self> {
        Some(match path.extension()?.to_string_lossy().to_lowercase().as_str() {
            "tex" | "ltx" | "rnw" => Self::Latex,
            "aux" => Self::Auxiliary,
            "bcf" => Self::Control,
            "md" | "markdown" | "qmd" | "rmd" => Self::Markdown,
            "typ" => Self::Typst,
            _ => return None,
        })
    }

    fn scan(self, text: &str, switches: &mut Switches) -> Vec<(usize, Mention)> {
        match self {
            Self::Latex => latex::scan(text, switches),
            Self::Auxiliary => latex::scan_auxiliary_file(text),
            Self::Control => latex::scan_control_file(text),
            Self::Markdown => markdown::scan(text),
            Self::Typst => typst::scan(text),
        }
    }

    /// The extension of the files that it includes.
    fn extension(self) -> &'static str {
        if self == Self::Typst { ".typ" } else { ".tex" }
    }

    fn is_tex(self) -> bool {
        !matches!(self, Self::Markdown | Self::Typst)
    }
}

#[derive(Default)]
struct Walk {
    manuscript: Manuscript,
    labels: HashSet<String>,
    possible_labels: HashSet<String>,
    prints_everything: bool,
    macros: Macros,
    switches: Switches,
    has_search_path: bool,
    /// Each with whether it is certain that the manuscript includes it.
    visited: HashSet<(PathBuf, bool)>,
}

impl Manuscript {
    /// Reads `.aux`, `.bcf`, `.tex`, Markdown and Typst files, and those that they include.
    pub fn read(paths: &[PathBuf]) -> Result<Self, ReadError> {
        let mut walk = Walk::default();
        for path in paths {
            let (name, root) = (path.display().to_string(), path.parent().unwrap_or(path));
            let language = Language::of(path).ok_or_else(|| no_manuscript(&name))?;
            let failure = |error| ReadError::of_file(&name, error);
            walk.visit(path, language, root, true).map_err(failure)?;
            if language == Language::Auxiliary {
                for companion in files::companions(path) {
                    let language = Language::of(&companion).unwrap_or(language);
                    walk.visit(&companion, language, root, false).map_err(failure)?;
                }
            }
        }
        Ok(walk.finish())
    }

    /// Reads texts by the extensions of their names, and opens no file. What one of them includes
    /// must be among the others.
    pub fn of_texts(texts: &[(&str, &str)]) -> Result<Self, ReadError> {
        let mut walk = Walk::default();
        for (name, text) in texts {
            let language = Language::of(Path::new(name)).ok_or_else(|| no_manuscript(name))?;
            let mut mentions = walk.mentions_in(text, language);
            while let Some((line, mention)) = walk.next_expanded(&mut mentions) {
                let Mention::Include(written) = &mention else {
                    walk.note(mention, name, line);
                    continue;
                };
                // A browser tells no folders for files that are picked one by one.
                let bare = written.rsplit('/').next().unwrap_or(written);
                let matches = FileName { written: bare, extension: language.extension() }.matcher();
                if !texts.iter().any(|(other, _)| matches(Path::new(other))) {
                    walk.fail(name, line, written, &"it is not among the files");
                }
            }
        }
        Ok(walk.finish())
    }
}

fn no_manuscript(name: &str) -> ReadError {
    ReadError::of_file(name, Cause::Unsupported("not an .aux, .bcf, .tex, .md or .typ file"))
}

/// The text with spaces in the place of some parts, so that offsets into it stay true.
fn blanked(text: &str, parts: impl IntoIterator<Item = std::ops::Range<usize>>) -> String {
    let mut bytes = text.as_bytes().to_vec();
    parts.into_iter().for_each(|part| bytes[part].fill(b' '));
    String::from_utf8_lossy(&bytes).into_owned()
}

impl Walk {
    /// `root` is the main file's folder. If it `is_certain` that the manuscript includes this file,
    /// its keys are certain too, and its own includes must be there.
    fn visit(
        &mut self,
        path: &Path,
        language: Language,
        root: &Path,
        is_certain: bool,
    ) -> io::Result<()> {
        if !self.visited.insert((path.canonicalize()?, is_certain)) {
            return Ok(());
        }
        let text =
            io::read_to_string(Text::new(std::fs::File::open(path)?, None, None)?.start(false))?;
        let (name, beside) = (path.display().to_string(), path.parent().unwrap_or(root));
        // TeX looks in the folder that it runs in, and the others beside the including file.
        let here = Path::new("");
        let folders = if language.is_tex() { [root, here, beside] } else { [beside, root, here] };
        let find = |file: &FileName| {
            file.find(&folders).or_else(|| language.is_tex().then(|| file.find_as_tex_does())?)
        };
        let mut mentions = self.mentions_in(&text, language);
        while let Some((line, mention)) = self.next_expanded(&mut mentions) {
            match &mention {
                Mention::Bibliography(written) => {
                    let file = FileName { written, extension: ".bib" };
                    let found = if file.has_a_macro() {
                        file.find_all(root)
                    } else {
                        Vec::from_iter(find(&file))
                    };
                    self.manuscript.bibliographies.extend(found);
                }
                Mention::Include(written) | Mention::OptionalInclude(written) => {
                    let file = FileName { written, extension: language.extension() };
                    let exact = (!file.has_a_macro()).then(|| find(&file)).flatten();
                    // A macro, or a search path of the manuscript's own, may lead to any folder.
                    let is_sought = file.has_a_macro()
                        || matches!(mention, Mention::Include(_)) && self.has_search_path;
                    let is_literal = exact.is_some();
                    let found = if !is_literal && is_sought {
                        file.find_all(root)
                    } else {
                        Vec::from_iter(exact)
                    };
                    if found.is_empty() && is_certain && matches!(mention, Mention::Include(_)) {
                        self.fail(&name, line, written, &"there is no such file");
                    }
                    for included in &found {
                        let language = Language::of(included).unwrap_or(language);
                        if let Err(error) =
                            self.visit(included, language, root, is_certain && is_literal)
                        {
                            self.fail(&name, line, written, &error);
                        }
                    }
                }
                Mention::Package(written) => {
                    if let Some(own) = (FileName { written, extension: "" }).find(&folders) {
                        self.visit(&own, Language::Latex, root, false)?;
                    }
                }
                Mention::Unclosed if !is_certain => {}
                Mention::Key(key) if !is_certain => {
                    self.note(Mention::Possible(key.clone()), &name, line)
                }
                Mention::Label(_) | Mention::Everything if !is_certain => {}
                _ => self.note(mention, &name, line),
            }
        }
        Ok(())
    }

    /// The mentions in a text, each with its line.
    fn mentions_in(&mut self, text: &str, language: Language) -> VecDeque<(u64, Mention)> {
        let mut mentions = language.scan(text, &mut self.switches);
        mentions.sort_by_key(|(offset, _)| *offset);
        let (mut line, mut counted) = (1, 0);
        let locate = |(offset, mention)| {
            line +=
                count_newlines(&text.as_bytes()[std::mem::replace(&mut counted, offset)..offset]);
            (line, mention)
        };
        mentions.into_iter().map(locate).collect()
    }

    /// The next mention, once the author's macros in it have been expanded.
    fn next_expanded(&mut self, mentions: &mut VecDeque<(u64, Mention)>) -> Option<(u64, Mention)> {
        loop {
            let (line, mention) = mentions.pop_front()?;
            match mention {
                Mention::Definition(name, body) => self.macros.define(name, body),
                Mention::Call(name, arguments) => {
                    self.has_search_path |= name == "input@path";
                    let text = self.macros.expand(&name, &arguments).unwrap_or_default();
                    for (_, mention) in self.mentions_in(&text, Language::Latex).into_iter().rev() {
                        mentions.push_front((line, mention));
                    }
                }
                Mention::Include(name) => {
                    return Some((line, Mention::Include(self.macros.in_name(&name))));
                }
                mention => return Some((line, mention)),
            }
        }
    }

    fn fail(&mut self, file: &str, line: u64, included: &str, reason: &dyn std::fmt::Display) {
        let reason = text::tidy(&format!("the included `{included}` was not read: {reason}"));
        self.manuscript.unread.push(Problem { file: file.into(), line, key: None, reason });
    }

    fn note(&mut self, mention: Mention, file: &str, line: u64) {
        match mention {
            Mention::Key(key) => {
                self.manuscript.citations.push(CitedKey { key, file: file.into(), line })
            }
            Mention::Possible(word) => _ = self.manuscript.possible.insert(word),
            Mention::Label(label) => _ = self.labels.insert(label),
            Mention::Unclosed => self.manuscript.unread.push(Problem {
                file: file.into(),
                line,
                key: None,
                reason: "a brace of this citation is never closed".into(),
            }),
            Mention::Bibliography(name) => self.manuscript.bibliographies.push(name.into()),
            Mention::PossibleLabel(label) => _ = self.possible_labels.insert(label),
            Mention::Everything if !std::mem::replace(&mut self.prints_everything, true) => {
                let reason = "the whole bibliography is printed, so only keys that are plainly cited are written";
                self.manuscript.warnings.push(Problem {
                    file: file.into(),
                    line,
                    key: None,
                    reason: reason.into(),
                });
            }
            _ => {}
        }
    }

    fn finish(self) -> Manuscript {
        let Self { mut manuscript, labels: mut taken, possible_labels, prints_everything, .. } =
            self;
        let is_certain =
            |cited: &CitedKey| prints_everything || !possible_labels.contains(&cited.key);
        manuscript.citations.retain(|cited| is_certain(cited) && taken.insert(cited.key.clone()));
        manuscript.possible.retain(|word| !prints_everything && !taken.contains(word));
        manuscript
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn keys(name: &str, text: &str) -> String {
        let manuscript = Manuscript::of_texts(&[(name, text)]).unwrap();
        Vec::from_iter(manuscript.citations.into_iter().map(|cited| cited.key)).join(" ")
    }

    #[test]
    fn latex_cites_by_many_commands_and_not_in_comments_or_code() {
        let text = r"\newcommand{\see}[1]{\cite{#1}} \setcitestyle{round} 5\% \citep*[see][p.~3 {[sic]}]{a, b,%
            c} % \cite{no}
            \Textcites(all)(){d}[2]{e} {\em prose} \verb|\cite{no}| \nocite{*} \volcite{3}{f}
            \begin{verbatim} \cite{no} \end{verbatim} \iffalse \cite{no} \fi \cite{a} {prose}
            \cite{own} \bibitem[Own]{own} \textcquote{g}{prose} \excited{no} \url{http://a.example/%20} \cite{h}";
        assert_eq!(keys("paper.tex", text), "a b c d e f g h");
        assert_eq!(Manuscript::of_texts(&[("paper.tex", text)]).unwrap().warnings.len(), 1);
        assert_eq!(
            keys(
                "paper.aux",
                r"\citation{a,b}\bibcite{a}{1}\abx@aux@cite{0}{c}\abx@aux@cite{d}\citation{biblatex-control}"
            ),
            "a b c d"
        );
        assert_eq!(
            keys(
                "paper.bcf",
                r#"<bcf:citekey order="1">a&amp;b</bcf:citekey><bcf:citekey>*</bcf:citekey>"#
            ),
            "a&b"
        );
    }

    #[test]
    fn markdown_cites_as_pandoc_reads_it() {
        let text = "As @a says [see -@b_1, p. 3; @doi:10.5555/c.1]. @{d?}, @e.\n\nroe@example.org \\@no `@no` \
                    <https://example.org/@no> @fig:plot <!-- @no -->\n\n    @no\n\n```\n@no\n```\n";
        assert_eq!(keys("paper.md", text), "a b_1 doi:10.5555/c.1 d? e");
    }

    #[test]
    fn typst_cites_what_is_no_label_of_its_own() {
        let text = "#import \"@preview/tool:0.1.0\"\n= Start <start>\n@a, @b[p. 3]. @start @c-1: // @no\n\
                    #cite(<d>, form: \"prose\") #cite(label(\"e/1\")) `@no` /* @no */ roe\\@example.org \
                    https://example.org @f #link(\"mailto:roe@example.org\")";
        assert_eq!(keys("paper.typ", text), "a b c-1 d e/1 f");
    }

    #[test]
    fn included_files_are_followed_once_and_a_missing_one_is_named() {
        let folder = tempfile::tempdir().unwrap();
        std::fs::create_dir(folder.path().join("parts")).unwrap();
        for (name, text) in [
            ("paper.tex", "\\input{parts/one}\n\\include{gone}\\bibliography{own,refs}\\cite{c}"),
            ("parts/one.tex", "\n\\cite{a}\\input parts/two.tex \\input{paper}"),
            ("parts/two.tex", "\\cite{b}"),
            ("own.bib", ""),
        ] {
            std::fs::write(folder.path().join(name), text).unwrap();
        }
        let Manuscript { citations, bibliographies, unread, .. } =
            Manuscript::read(&[folder.path().join("paper.tex")]).unwrap();
        assert_eq!(
            Vec::from_iter(citations.iter().map(|it| (&*it.key, it.line))),
            [("a", 2), ("b", 1), ("c", 2)]
        );
        assert_eq!(bibliographies, [folder.path().join("own.bib")]);
        assert!(unread[0].line == 2 && unread[0].reason.contains("`gone`"), "{unread:?}");
    }
}
