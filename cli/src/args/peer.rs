//! The flags of the verbs that set up and run a peer.

use std::net::SocketAddr;
use std::path::PathBuf;

use clap::{Args, Subcommand};
use libp2p::Multiaddr;

#[derive(Args)]
pub(crate) struct Demo {
    /// A folder with one bibliography for each peer [default: the built-in samples]
    #[arg(value_name = "DIR")]
    pub(crate) folder: Option<PathBuf>,
    /// Keep the federation running, and print the address of its web page
    #[arg(long)]
    pub(crate) serve: bool,
}

#[derive(Args)]
pub(crate) struct Init {
    /// This group's name, as other groups see it
    #[arg(long)]
    pub(crate) name: Option<String>,
    /// Your name, which `bibmesh history` shows beside your changes
    #[arg(long, value_name = "NAME")]
    pub(crate) person: Option<String>,
    /// A SKOS or SubTopic file to use in place of ACM CCS 1998
    #[arg(long, value_name = "FILE")]
    pub(crate) taxonomy: Option<PathBuf>,
    /// How many copies of everything a federation founded here keeps [default: 3]
    #[arg(long, value_name = "N")]
    pub(crate) replicas: Option<u8>,
}

/// All but `--join` may also be set in the home's config.toml, under the same names.
#[derive(Args, Default, serde::Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct Serve {
    /// Where to listen for other peers [default: /ip4/0.0.0.0/tcp/4737, or a free port that it then keeps]
    #[arg(long, value_name = "MULTIADDR")]
    pub(crate) listen: Vec<Multiaddr>,
    /// An extra address to advertise to other peers, such as a forwarded port
    #[arg(long, value_name = "MULTIADDR")]
    pub(crate) announce: Vec<Multiaddr>,
    /// Where to serve the page and the API [default: 127.0.0.1:4738, or a free port]
    #[arg(long, value_name = "ADDR", value_parser = socket)]
    pub(crate) http: Option<SocketAddr>,
    /// First join a federation with this ticket, unless this peer is already a member
    #[arg(long, value_name = "TICKET")]
    #[serde(skip)]
    pub(crate) join: Option<String>,
    /// Find members on the local network
    #[arg(long)]
    pub(crate) mdns: bool,
    /// Relay for members that cannot accept connections
    #[arg(long)]
    pub(crate) relay: bool,
    /// Hold no part of the federation's index
    #[arg(long)]
    pub(crate) no_seat: bool,
    /// Disk space for mirrors of other groups' papers, such as 500MB; 0 keeps none [default: 1GB]
    #[arg(long, value_name = "SIZE")]
    pub(crate) mirror_budget: Option<bytesize::ByteSize>,
    /// Disk space for the group's PDFs, up to which colleagues' files are copied here [default: 5GB]
    #[arg(long, value_name = "SIZE")]
    pub(crate) file_budget: Option<bytesize::ByteSize>,
    /// Only in config.toml: every verb and request accepts offline groups as last seen.
    #[arg(skip)]
    pub(crate) available: bool,
    /// Let anybody who reaches the page search and read what is shared, without the API token
    #[arg(long)]
    pub(crate) guests: bool,
    /// A host name under which the web page may be accessed
    #[arg(long, value_name = "NAME")]
    pub(crate) host_name: Vec<String>,
}

fn socket(text: &str) -> Result<SocketAddr, &'static str> {
    let with_host = || {
        format!("127.0.0.1:{}", text.trim_start_matches("localhost").trim_start_matches(':'))
            .parse()
    };
    text.parse().or_else(|_| with_host()).map_err(|_| "expected an address such as 127.0.0.1:4738")
}

#[derive(Subcommand)]
pub(crate) enum Model {
    /// Download the model from Hugging Face (91 MB), or from the mirror that HF_ENDPOINT names
    #[command(after_help = example!("model install", "model install ~/all-MiniLM-L6-v2"))]
    Install {
        /// Install from this folder instead; it must hold model.safetensors and tokenizer.json
        #[arg(value_name = "DIR")]
        folder: Option<PathBuf>,
    },
    /// Show whether the model is installed, and whose papers can be searched by meaning
    #[command(after_help = example!("model status"))]
    Status,
    /// Remove the model; other groups can still search this group's papers by meaning
    #[command(after_help = example!("model remove"))]
    Remove,
}

#[derive(Args)]
pub(crate) struct Sessions {
    /// End the session with this id
    #[arg(long, value_name = "ID")]
    pub(crate) end: Option<String>,
    /// End every session, and cancel the links of `bibmesh open` that are not used yet
    #[arg(long, conflicts_with = "end")]
    pub(crate) end_all: bool,
}

#[derive(Args)]
pub(crate) struct Invite {
    /// How long the ticket is valid, such as 30m, 12h or 2d [default: 7d]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub(crate) expires: Option<u64>,
    /// Make the invited group an admin, who can invite and revoke too
    #[arg(long)]
    pub(crate) admin: bool,
    /// Invite a person into this group, to have one library with it
    #[arg(long, conflicts_with = "admin")]
    pub(crate) colleague: bool,
}

/// A bare number means seconds.
pub(super) fn duration(text: &str) -> Result<u64, humantime::DurationError> {
    text.parse().or_else(|_| Ok(humantime::parse_duration(text)?.as_secs()))
}
