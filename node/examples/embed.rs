//! Two peers inside one program: one imports a bibliography, and the other searches it.
//!
//! `cargo run -p bibmesh-node --example embed -- data/samples/anonymity.bib "onion routing"`

use std::error::Error;
use std::io::Write;

use bibmesh_node::{Home, ImportRequest, InviteRequest, Node, ServeOptions};
use bibmesh_query::search::Search;

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1);
    let (file, words) = arguments.next().zip(arguments.next()).ok_or("usage: embed FILE WORDS")?;
    let homes = tempfile::tempdir()?;

    let library = Node::open(Home::open(&homes.path().join("library"))?).await?;
    library.import(ImportRequest::of([file.into()]), Default::default()).await?;
    library.serve(ServeOptions::on_loopback()).await?;
    library.sync(None).await?;

    let reader = Node::open(Home::open(&homes.path().join("reader"))?).await?;
    reader.join(&library.invite(InviteRequest::default()).await?).await?;
    for row in reader.peer().search(&Search::words(&words)).await?.results {
        writeln!(std::io::stdout(), "{:5.1}  {}", row.score, row.paper.title)?;
    }
    Ok(library.close().await?)
}
