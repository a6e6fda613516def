//! Runs the experiments of the four papers on the product's own code, and the seeded histories.

use std::io::Write;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use bibmesh_tests::experiments::{self, Experiment, Setting};
use bibmesh_tests::{faults, histories, labs};
use clap::Parser;
use rayon::prelude::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Histories are run on all cores, so many between two lines of progress.
const ROUND: usize = 1000;

#[derive(Parser)]
enum Command {
    /// Print the experiments' tables in Markdown, and write their plots
    Experiments {
        /// Which ones [default: all]
        only: Vec<Experiment>,
        /// A folder of real .bib files with a queries.txt [default: generated collections]
        #[arg(long)]
        collections: Option<PathBuf>,
        /// A folder with lubm1.nt.gz and univ-bench.owl [default: a generated university]
        #[arg(long)]
        lubm: Option<PathBuf>,
        /// A folder with the judged collections cacm and cranfield, for `relevance`
        #[arg(long)]
        judged: Option<PathBuf>,
        /// A folder with the labelled sets, for `duplicates`
        #[arg(long)]
        duplicates: Option<PathBuf>,
        /// A file of labelled references, for `citations`
        #[arg(long)]
        references: Option<PathBuf>,
        /// A folder with the model's files, for `finding` and `relevance`. Embeddings are kept beside it.
        #[arg(long)]
        model: Option<PathBuf>,
        /// Where the plots go
        #[arg(long, default_value = "docs/plots")]
        plots: PathBuf,
        #[arg(long, default_value_t = 1)]
        seed: u64,
    },
    /// For each JSON list of texts on standard input, print the seconds and the embeddings
    Embed {
        /// A folder with the model's files
        model: PathBuf,
    },
    /// Run seeded histories of faults
    Faults {
        #[arg(long, default_value_t = 0)]
        first: u64,
        #[arg(long, default_value_t = 1000)]
        seeds: u64,
    },
    /// Run seeded histories of a group with several homes
    Labs {
        #[arg(long, default_value_t = 0)]
        first: u64,
        #[arg(long, default_value_t = 1000)]
        seeds: u64,
    },
    /// Run seeded histories of one library: imports, edits, shares, undos and restarts
    Histories {
        #[arg(long, default_value_t = 0)]
        first: u64,
        #[arg(long, default_value_t = 10_000)]
        seeds: u64,
    },
}

/// Runs histories on all cores, and returns the tally of each if none fails.
fn run_seeds<T: Send>(first: u64, seeds: u64, run: fn(u64) -> Result<T>) -> Result<Vec<T>> {
    let (mut out, mut tallies, mut failures) = (std::io::stdout(), Vec::new(), 0);
    // A history may wait for work that it gives to the usual pool.
    let pool = rayon::ThreadPoolBuilder::new().build()?;
    for round in Vec::from_iter(first..first + seeds).chunks(ROUND) {
        let outcomes: Vec<_> = pool.install(|| round.par_iter().copied().map(run).collect());
        for outcome in outcomes {
            match outcome {
                Ok(counts) => tallies.push(counts),
                Err(error) => {
                    writeln!(out, "{error:#}")?;
                    failures += 1;
                }
            }
        }
        writeln!(out, "up to seed {}: {failures} failed", round[round.len() - 1])?;
    }
    anyhow::ensure!(failures == 0, "{failures} of {seeds} histories failed");
    Ok(tallies)
}

fn main() -> Result<()> {
    let mut out = std::io::stdout();
    match Command::parse() {
        Command::Experiments {
            only,
            collections,
            lubm,
            judged,
            duplicates,
            references,
            model,
            plots,
            seed,
        } => {
            let setting =
                Setting { collections, lubm, judged, duplicates, references, model, plots, seed };
            let mut all = <Experiment as clap::ValueEnum>::value_variants().to_vec();
            all.retain(|one| match one {
                Experiment::Relevance => setting.judged.is_some() && setting.model.is_some(),
                Experiment::Duplicates => setting.duplicates.is_some(),
                Experiment::Citations => setting.references.is_some(),
                _ => true,
            });
            let chosen = if only.is_empty() { &all } else { &only };
            for experiment in chosen {
                writeln!(out, "{}", experiments::run(*experiment, &setting)?)?;
            }
        }
        Command::Embed { model } => {
            let model = bibmesh_model::Model::load(&model).map_err(anyhow::Error::from_boxed)?;
            for line in std::io::stdin().lines() {
                let (texts, start): (Vec<String>, _) =
                    (serde_json::from_str(&line?)?, Instant::now());
                let embeddings = Vec::from_iter(model.embed_all(&texts).into_iter().map(Vec::from));
                writeln!(
                    out,
                    "{}",
                    serde_json::json!([start.elapsed().as_secs_f64(), embeddings])
                )?;
            }
        }
        Command::Histories { first, seeds } => {
            let mut all = histories::Totals::new();
            for (kind, count) in run_seeds(first, seeds, histories::run)?.into_iter().flatten() {
                *all.entry(kind).or_default() += count;
            }
            let counts = Vec::from_iter(all.iter().map(|(kind, count)| format!("{count} {kind}")));
            writeln!(out, "{seeds} histories passed: {}", counts.join(", "))?;
        }
        Command::Labs { first, seeds } => {
            let mut all = labs::Totals::default();
            run_seeds(first, seeds, labs::run)?.into_iter().for_each(|counts| all += counts);
            let labs::Totals { changes, conflicts, complete } = all;
            writeln!(
                out,
                "{seeds} histories passed: {changes} changes, {conflicts} conflicts and {complete} complete answers checked"
            )?;
        }
        Command::Faults { first, seeds } => {
            let mut all = faults::Totals::default();
            run_seeds(first, seeds, faults::run)?.into_iter().for_each(|counts| all += counts);
            let faults::Totals { complete, whole, incomplete, events, mishaps } = all;
            writeln!(
                out,
                "{seeds} histories passed: {complete} complete and {whole} whole answers checked, {incomplete} marked incomplete, {events} events, {mishaps} mishaps"
            )?;
        }
    }
    Ok(())
}
