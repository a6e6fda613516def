//! Getting files whose checksums are known, from the web or from a folder.

use std::fs::{self, File};
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use bibmesh_model::ModelFile;
use data_encoding::HEXLOWER;
use sha2::{Digest, Sha256};

use crate::error::{NodeError, Result, at};
use crate::outside;

/// How long a server may be silent.
const TIMEOUT: Duration = Duration::from_secs(30);

pub(super) enum ModelOrigin {
    /// The base URL of the files.
    Web(String),
    Folder(PathBuf),
}

/// Whether the file at `path` has the expected checksum.
pub(super) fn is_sound(path: &Path, wanted: &ModelFile) -> bool {
    fs::read(path).is_ok_and(|bytes| HEXLOWER.encode(&Sha256::digest(bytes)) == wanted.sha256)
}

impl ModelOrigin {
    /// Brings the files into `folder`, and adds their bytes to `progress`. What an earlier call has
    /// left there is used, and what turns out to be wrong is removed.
    pub(super) fn fetch(
        &self,
        files: &[ModelFile],
        folder: &Path,
        progress: &AtomicU64,
    ) -> Result<()> {
        fs::create_dir_all(folder).map_err(at(folder))?;
        for file in files {
            let path = folder.join(file.name);
            let origin = match self {
                Self::Folder(from) => {
                    let from = from.join(file.name);
                    let mut original = File::open(&from).map_err(at(&from))?.take(file.bytes + 1);
                    let copying = File::create(&path)
                        .and_then(|mut copy| std::io::copy(&mut original, &mut copy));
                    progress.fetch_add(copying.map_err(at(&path))?, Relaxed);
                    from.display().to_string()
                }
                Self::Web(base) => {
                    let url = format!("{base}/{}", file.name);
                    download(&url, file.bytes, &path, progress).map(|()| url)?
                }
            };
            if !is_sound(&path, file) {
                fs::remove_file(&path).map_err(at(&path))?;
                return Err(NodeError::Refused(format!(
                    "{origin} is damaged, or of another model: its SHA-256 is not {}; nothing was installed",
                    file.sha256
                )));
            }
            File::options()
                .write(true)
                .open(&path)
                .and_then(|file| file.sync_all())
                .map_err(at(&path))?;
        }
        Ok(())
    }
}

/// Downloads a file, and resumes after an interruption as long as each request makes progress.
fn download(url: &str, bytes: u64, path: &Path, progress: &AtomicU64) -> Result<()> {
    let failure = |reason: &dyn std::fmt::Display| {
        NodeError::Network(format!(
            "{url}: {reason}; nothing was installed, and the next `bibmesh model install` goes on from here"
        ))
    };
    let client = outside::client_for(url, TIMEOUT).map_err(|reason| failure(&reason))?;
    let mut file =
        File::options().create(true).truncate(false).write(true).open(path).map_err(at(path))?;
    let (mut length, before) = (file.metadata().map_err(at(path))?.len(), progress.load(Relaxed));
    progress.store(before + length, Relaxed);
    while length < bytes {
        let (start, request) =
            (length, client.get(url).header("range", format!("bytes={length}-")));
        let response = outside::send(request).map_err(|error| failure(&error.reason))?;
        match response.status().as_u16() {
            206 => {}
            // The server ignored the range, and sends the whole file.
            200 => length = 0,
            _ => return Err(failure(&format_args!("the server answers {}", response.status()))),
        }
        file.set_len(length)
            .and_then(|()| file.seek(std::io::SeekFrom::End(0)))
            .map_err(at(path))?;
        let (mut body, mut ending) = (response.take(bytes - length), Ok(1));
        while let Ok(1..) = ending {
            ending = std::io::copy(&mut body.by_ref().take(1 << 20), &mut file);
            length = file.stream_position().map_err(at(path))?;
            progress.store(before + length, Relaxed);
        }
        if length <= start {
            let error = ending.err().unwrap_or(std::io::ErrorKind::UnexpectedEof.into());
            return Err(failure(&outside::reason(&error)));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::io::{BufRead, BufReader};
    use std::net::TcpListener;

    use super::*;

    const CONTENT: &str = "abc";
    const FILE: ModelFile = ModelFile {
        name: "weights",
        bytes: 3,
        sha256: "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",
    };

    /// Gives one reply to each request: a status, the length that it claims, and what it sends.
    /// Returns what came of fetching, and the ranges that were asked for.
    fn fetch(folder: &Path, replies: &[(u16, usize, &str)]) -> (Result<()>, Vec<String>) {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let source = ModelOrigin::Web(format!("http://{}", listener.local_addr().unwrap()));
        std::thread::scope(|threads| {
            let reply = |(status, length, body): &(u16, usize, &str)| {
                let (mut stream, _) = listener.accept().unwrap();
                let head = BufReader::new(&stream)
                    .lines()
                    .map(Result::unwrap)
                    .take_while(|l| !l.is_empty());
                let range: String = head
                    .filter_map(|line| Some(line.strip_prefix("range: bytes=")?.to_owned()))
                    .collect();
                write!(stream, "HTTP/1.1 {status} X\r\nconnection: close\r\ncontent-length: {length}\r\n\r\n{body}").unwrap();
                range
            };
            let server = threads.spawn(move || replies.iter().map(reply).collect());
            (source.fetch(&[FILE], folder, &AtomicU64::new(0)), server.join().unwrap())
        })
    }

    #[test]
    fn a_download_goes_on_where_it_broke_off_also_in_a_later_call() {
        let folder = tempfile::tempdir().unwrap();
        let (outcome, ranges) = fetch(folder.path(), &[(206, 3, "a"), (206, 2, "b"), (503, 0, "")]);
        assert!(outcome.unwrap_err().to_string().contains("the server answers 503"));
        assert_eq!(ranges, ["0-", "1-", "2-"]);
        let (outcome, ranges) = fetch(folder.path(), &[(206, 1, "c")]);
        assert!(outcome.is_ok() && ranges == ["2-"]);
    }

    #[test]
    fn a_server_that_knows_no_ranges_is_read_from_the_start() {
        let folder = tempfile::tempdir().unwrap();
        fetch(folder.path(), &[(200, 3, "a"), (200, 3, CONTENT)]).0.unwrap();
        assert_eq!(fs::read_to_string(folder.path().join(FILE.name)).unwrap(), CONTENT);
    }

    #[test]
    fn a_damaged_download_is_refused_and_not_kept() {
        let folder = tempfile::tempdir().unwrap();
        let (outcome, _) = fetch(folder.path(), &[(200, 3, "abd")]);
        assert!(outcome.unwrap_err().to_string().contains("is damaged"));
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
    }
}
