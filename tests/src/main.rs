//! Runs the experiments of the four papers on the product's own code, and the fault test.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use bibmesh_tests::experiments::{self, Experiment, Setting};
use bibmesh_tests::faults;
use clap::Parser;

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
        /// Where the plots go
        #[arg(long, default_value = "docs/plots")]
        plots: PathBuf,
        #[arg(long, default_value_t = 1)]
        seed: u64,
    },
    /// Run seeded histories of faults
    Faults {
        #[arg(long, default_value_t = 0)]
        first: u64,
        #[arg(long, default_value_t = 1000)]
        seeds: u64,
    },
}

fn main() -> Result<()> {
    let mut out = std::io::stdout();
    match Command::parse() {
        Command::Experiments { only, collections, lubm, plots, seed } => {
            let setting = Setting { collections, lubm, plots, seed };
            let chosen =
                if only.is_empty() { clap::ValueEnum::value_variants() } else { &only[..] };
            for experiment in chosen {
                writeln!(out, "{}", experiments::run(*experiment, &setting)?)?;
            }
        }
        Command::Faults { first, seeds } => {
            let mut all = faults::Tally::default();
            for seed in first..first + seeds {
                all += faults::run(seed)?;
            }
            let faults::Tally { complete, whole, incomplete, events } = all;
            writeln!(
                out,
                "{seeds} histories passed: {complete} complete and {whole} whole answers checked, {incomplete} marked incomplete, {events} events"
            )?;
        }
    }
    Ok(())
}
