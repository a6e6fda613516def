//! `cite`, judged by the programs that typeset: none of them may find a citation undefined.

mod generated;

use std::fs;
use std::path::Path;

use crate::lab::{BINARY, Group, checkout, text};
use crate::latex::run;

/// In a construct, each `KEY` stands for a key of its own. The library has them all.
struct Manuscript {
    group: Group,
    keys: usize,
}

/// The first few keys are plain, and the others have the shapes that people give them.
fn key(number: usize) -> String {
    match number % 4 {
        _ if number < 4 => format!("roe{number}"),
        0 => format!("Roe:{number}a"),
        1 => format!("roe-{number}.b"),
        2 => format!("roe_moss_{number}"),
        _ => format!("{number}Roe"),
    }
}

impl Manuscript {
    fn new() -> Self {
        Self { group: Group::unnamed(), keys: 0 }
    }

    fn write(&mut self, name: &str, parts: &[&str]) -> &mut Self {
        let mut content = String::new();
        for (at, piece) in parts.join("\n\n").split("KEY").enumerate() {
            self.keys += usize::from(at > 0);
            content.extend((at > 0).then(|| key(self.keys)));
            content.push_str(piece);
        }
        fs::create_dir_all(Path::new(&self.group.path(name)).parent().unwrap()).unwrap();
        self.group.file(name, content + "\n");
        self
    }

    /// Imports the library, and has `cite` write `cited.bib`.
    fn cite(&self, main: &str, format: &str) {
        let entry = |n| {
            format!(
                "@book{{{}, title = {{Moss {n}}}, author = {{Roe, Rita}}, publisher = {{Bog}}, year = {}}}\n",
                key(n),
                1900 + n % 120
            )
        };
        let library = String::from_iter((1..=self.keys).map(entry)) + SPECIAL;
        self.group.run(&["import", &self.group.file("library.bib", library)]);
        self.run(&["bibmesh", "cite", main, "--output", "cited.bib", "--format", format]);
    }

    fn run(&self, command: &[&str]) -> String {
        let folders = [
            Path::new(BINARY).parent().unwrap().display().to_string(),
            checkout("target/typesetters/bin"),
        ];
        let path = format!("PATH={}:{}", folders.join(":"), std::env::var("PATH").unwrap());
        let home = format!("BIBMESH_HOME={}", self.group.home().display());
        run(Path::new(&self.group.path("")), &[&["env", &path, &home], command].concat())
    }

    /// Typesets `paper.tex`. With `-Werror`, an undefined citation fails it.
    fn latexmk(&self, flags: &[&str]) {
        self.run(
            &[&["latexmk", "-pdf", "-Werror", "-interaction=nonstopmode"], flags, &["paper"]]
                .concat(),
        );
    }
}

/// Entries that are more than a key and a title.
const SPECIAL: &str = "@article{bare64, author = {Dunn, D.}, journal = {Moss Lett.}, volume = 1, pages = 2, year = 1964}
    @set{pair, entryset = {first,second}}
    @book{first, title = {One}, author = {Poe, Paul}, year = 2001, related = {third}, relatedtype = {reprintof}}
    @book{second, title = {Two}, author = {Poe, Paul}, year = 2002}
    @book{third, title = {Three}, author = {Poe, Paul}, year = 2003}
    @book{Renamed7, title = {Four}, author = {Poe, Paul}, publisher = {Bog}, year = 2004, ids = {former7}}";

const LATEX: [&str; 11] = [
    r"\newcommand{\unused}{\input{absent}} \newcommand\roe[1]{\cite{bare#1}}\roe{64}",
    r"\makeatletter\def\input@path{{parts/}}\makeatother \input{searched} \packaged",
    r"\newcommand{\see}[1]{see~\cite{#1}}\see{KEY} and \see{KEY, KEY}.",
    r"\newcommand{\classics}{KEY,KEY}\cite{\classics}",
    r"\let\ifdraft\iffalse \cite{KEY} \ifdraft draft \else \cite{KEY} \fi",
    r"\iffalse \ifx ab \fi \else \cite{KEY} \fi",
    "\\cite[p.~3]{KEY,%\n  KEY} 5\\% \\nocite{KEY} \\verb|%| \\cite{KEY}",
    r"\def\parts{parts}\input{\parts/macro} \input parts/bare ",
    r"\newcommand{\load}[1]{\input{parts/#1}}\load{wrapped}",
    r"\IfFileExists{absent.tex}{\input{absent.tex}}{\cite{KEY}}",
    r"\cite{bare64} \cite{former7}",
];

fn latex(
    mut manuscript: Manuscript,
    preamble: &str,
    constructs: &[&str],
    list: &str,
) -> Manuscript {
    let start = format!(r"\documentclass{{article}}\usepackage{{own}}{preamble}\begin{{document}}");
    manuscript.write(
        "paper.tex",
        &[&[start.as_str()], &LATEX[..], constructs, &[list, r"\end{document}"]].concat(),
    );
    manuscript.write("own.sty", &[r"\newcommand{\packaged}{\cite{KEY}}"]);
    for part in ["macro", "bare", "wrapped", "searched"] {
        manuscript.write(&format!("parts/{part}.tex"), &[r"\cite{KEY}"]);
    }
    manuscript
}

#[test]
#[ignore = "needs TeX"]
fn bibtex_finds_every_citation() {
    let natbib = [
        r"\citep*[see][]{KEY} \Citet{KEY} \citealp{KEY} \citeyearpar{KEY} \cite{RENAMED7}",
        r"\defcitealias{first}{I}\citetalias{first}",
    ];
    let manuscript = latex(
        Manuscript::new(),
        r"\usepackage{natbib}",
        &natbib,
        r"\bibliographystyle{plainnat}\bibliography{cited}",
    );
    manuscript.cite("paper.tex", "bibtex");
    manuscript.latexmk(&[]);
}

#[test]
#[ignore = "needs TeX"]
fn biber_finds_every_citation() {
    let biblatex = [
        "\\parencites(all)()[1]{KEY}%\n [2]{KEY} {KEY}.",
        r"\footcitetext{KEY} \citefield{KEY}{title} \volcites{1}{KEY}{2}{KEY}. \fullcite{KEY} \cite{pair}",
        r"\DeclareCiteCommand{\whose}{}{\printnames{author}}{}{}\whose{KEY}",
    ];
    let manuscript = latex(
        Manuscript::new(),
        r"\usepackage{biblatex}\addbibresource{cited.bib}",
        &biblatex,
        r"\printbibliography",
    );
    manuscript.cite("paper.tex", "biblatex");
    manuscript.latexmk(&[]);
    let log = text(&fs::read(manuscript.group.path("paper.blg")).unwrap());
    assert!(!log.contains("WARN"), "{log}");
}

#[test]
#[ignore = "needs TeX"]
fn the_manuals_latexmkrc_works_in_a_build_folder_beside_a_handwritten_bibliography() {
    let manual = fs::read_to_string(checkout("docs/writing.md")).unwrap();
    let set_up = manual.split("```perl\n").nth(1).unwrap().split("```").next().unwrap();
    for (preamble, list) in [
        ("", r"\bibliographystyle{plain}\bibliography{hand,cited}"),
        (
            r"\usepackage{biblatex}\addbibresource{hand.bib}\addbibresource{cited.bib}",
            r"\printbibliography",
        ),
    ] {
        let mut manuscript = Manuscript::new();
        let start = format!(r"\documentclass{{article}}{preamble}\begin{{document}}");
        manuscript.write("paper.tex", &[&start, r"\cite{KEY,own,second}", list, r"\end{document}"]);
        manuscript
            .write("hand.bib", &["@misc{own, title = {Mine}}", "@misc{second, title = {Two}}"]);
        manuscript.write("latexmkrc", &[set_up]).cite("paper.tex", "bibtex");
        fs::remove_file(manuscript.group.path("cited.bib")).unwrap();
        manuscript.latexmk(&["-outdir=build"]);
    }
}

#[test]
#[ignore = "needs pandoc"]
fn pandoc_finds_every_citation() {
    let mut manuscript = Manuscript::new();
    manuscript.write(
        "paper.md",
        &[
            "---\nbibliography: cited.bib\nabstract: After @KEY.\nnocite: |\n  @KEY, @KEY\n---",
            "It costs $5 [@KEY] or $10 [see -@KEY, p. 3; @{KEY}]. _@KEY says_ **@KEY**.",
            "<!-- check --> Moss [@KEY].^[As in @KEY.] Note[^1].",
            "[^1]: One.\n\n    Two [@KEY].",
            "Term\n\n:   First [@KEY].\n\n    Second [@KEY].",
            "(a) An item.\n\n    More [@KEY].\n\n    Still more [@KEY].",
            "(@good) An example.\n\nAs (@good) and roe@example.org and `@code` and $a @b c$ show.",
            "| a | b |\n|---|---|\n| @KEY | [@KEY](https://example.org/@user) |",
            "<div>\nIn a block [@KEY].\n</div>\n\n![After @KEY](moss.png)\n\n> Quoted [@KEY]",
        ],
    );
    manuscript.cite("paper.md", "bibtex");
    manuscript.run(&["pandoc", "--citeproc", "--fail-if-warnings", "--to", "plain", "paper.md"]);
}

#[test]
#[ignore = "needs Typst, which .ci/run installs"]
fn typst_finds_every_citation() {
    let mut manuscript = Manuscript::new();
    manuscript
        .write("parts/one.typ", &[r#"@KEY #include "/parts/two.typ""#])
        .write("parts/two.typ", &["@KEY"]);
    manuscript.write("parts/three.typ", &["@KEY"]).write("parts/four.typ", &["@KEY"]);
    manuscript.write("paper.typ", &[
        "#set heading(numbering: \"1\")\n= Start <start>\nSee @start, @KEY[p. 3] and @KEY.",
        r#"#cite(form: "prose", <KEY>) #cite(label("KEY")) #ref(<KEY>)"#,
        "#let by(key) = cite(key, form: \"author\")\n#by(<KEY>)\n#let named(key) = cite(label(key))\n#named(\"KEY\")",
        r#"#link("https://example.org")[A page]@KEY and#footnote[https://example.org]@KEY."#,
        "/* outer /* inner */ @nested */ @KEY // @gone\n`@raw` He said: \"see @KEY\".",
        "#let boxed(name) = [#figure([x], caption: [y]) #label(name)]\n#boxed(\"fig:moss\")\nSee @fig:moss.",
        "We include \"noise\". #include(\"parts/three.typ\")\n#let name = \"four\"\n#include \"parts/\" + name + \".typ\"",
"#for key in (<KEY>, <KEY>) { cite(key) }",
        "#include \"parts/one.typ\"\n#bibliography(\"cited.bib\")",
    ]);
    manuscript.cite("paper.typ", "biblatex");
    manuscript.run(&["typst", "compile", "paper.typ"]);
}

#[test]
fn a_failure_drops_no_entry() {
    let mut manuscript = Manuscript::new();
    manuscript
        .write("paper.tex", &[r"\cite{KEY} \input{part}"])
        .write("part.tex", &[r"\cite{KEY}"]);
    manuscript.cite("paper.tex", "bibtex");
    let group = &manuscript.group;
    let (paper, output) = (group.path("paper.tex"), group.path("cited.bib"));
    let cite = ["cite", &paper, "--output", &output];
    let keeps_both =
        || assert_eq!(fs::read_to_string(&output).unwrap().matches("@book").count(), 2);

    fs::remove_file(group.path("part.tex")).unwrap();
    group.refuses(&cite, "paper.tex:1: the included `part` was not read");
    keeps_both();
    group.file("paper.tex", r"\cite{roe1,nobody}");
    group.refuses(&cite, "`nobody` names no paper");
    keeps_both();
    for (text, complaint) in [
        (
            r"\newcommand{\chapter}[1]{\input{parts/#1}}\cite{roe1}\chapter{gone}",
            "`parts/gone` was not read",
        ),
        (r"\newcommand{\see}[1]{\cite{#1}}\see{roe1,nobody}", "`nobody` names no paper"),
        (r"\cite{roe1}\cite{roe2", "never closed"),
    ] {
        group.file("paper.tex", text);
        group.refuses(&cite, complaint);
        keeps_both();
    }
    group.file("paper.tex", r"\def\again{\again\again}\again");
    group.run(&cite);
    keeps_both();
    group.file("paper.tex", r"\cite{roe1}");
    group.run(&cite);
    assert!(!fs::read_to_string(&output).unwrap().contains("roe2"));
}

#[test]
fn a_chapter_that_is_left_out_need_not_be_there_and_a_yaml_bibliography_defines_its_keys() {
    let mut manuscript = Manuscript::new();
    manuscript.write("one.tex", &[r"\cite{KEY}"]);
    manuscript.write("paper.tex", &[r"\includeonly{one} \include{one} \include{unwritten}"]);
    manuscript.cite("paper.tex", "bibtex");
    manuscript.write("own.yml", &["mine:\n  type: book\n  title: Mine"]);
    manuscript.write("paper.typ", &[r#"@roe1 @mine #bibliography(("own.yml", "cited.bib"))"#]);
    manuscript.cite("paper.typ", "biblatex");
    let cited = fs::read_to_string(manuscript.group.path("cited.bib")).unwrap();
    assert!(cited.contains("{roe1,") && !cited.contains("mine"), "{cited}");
}

#[test]
fn the_aux_files_of_further_bibliographies_count() {
    let mut manuscript = Manuscript::new();
    manuscript.write("paper.aux", &[r"\citation{KEY}"]).write("software.aux", &[r"\citation{KEY}"]);
    manuscript
        .write("other.aux", &[r"\citation{KEY}"])
        .write("other.log", &[""])
        .cite("paper.aux", "bibtex");
    let cited = fs::read_to_string(manuscript.group.path("cited.bib")).unwrap();
    assert!(cited.contains("{roe2,") && !cited.contains("{roe3,"), "{cited}");
}

#[test]
fn only_words_that_could_be_cited_get_an_entry() {
    let group = Group::unnamed();
    let drafts = "@misc{draft, title = {Secret}} @misc{roe31, title = {Cited}} @misc{roe32, title = {Secret Too}}";
    group.run(&["import", "--private", &group.file("drafts.bib", drafts)]);
    let cited = |tex: &str| group.run(&["cite", &group.file("paper.tex", tex)]);
    let entries = cited("\\usepackage[draft]{x} \\see{roe31} roe32 % \\see{roe32}");
    assert!(entries.contains("{roe31,") && !entries.contains("Secret"), "{entries}");
    // Here an unused entry would be printed.
    assert!(!cited(r"\nocite{*} \label{roe31}").contains("roe31"));
}
