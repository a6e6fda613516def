//! Whether the other end of a connection belongs to the user that the peer runs as.

use std::net::SocketAddr;
use std::sync::Arc;

use tokio::sync::OnceCell;

/// The two ends of the connection that a request came by.
#[derive(Clone)]
pub(super) struct Connection {
    client: SocketAddr,
    server: SocketAddr,
    is_own: Arc<OnceCell<bool>>,
}

impl Connection {
    pub(super) fn new(client: SocketAddr, server: SocketAddr) -> Self {
        Self { client, server, is_own: Arc::default() }
    }

    /// False if the OS cannot tell. We ask it once per connection, and only if a request needs it.
    pub(super) async fn is_from_own_user(&self) -> bool {
        let Self { client, server, .. } = *self;
        let ask = || async move {
            let asking = tokio::task::spawn_blocking(move || is_own_socket(client, server));
            asking.await.unwrap_or(false)
        };
        client.ip().to_canonical().is_loopback() && *self.is_own.get_or_init(ask).await
    }
}

#[cfg(target_os = "linux")]
use linux::is_own_socket;

#[cfg(not(target_os = "linux"))]
fn is_own_socket(_local: SocketAddr, _remote: SocketAddr) -> bool {
    false
}

#[cfg(target_os = "linux")]
mod linux {
    use std::fs::File;
    use std::io::{BufRead, BufReader};
    use std::net::{IpAddr, SocketAddr};

    /// A client may reach an IPv4 address through an IPv6 socket, as Java does.
    const TABLES: [&str; 2] = ["/proc/self/net/tcp", "/proc/self/net/tcp6"];

    /// A table is read a page at a time, and can skip a row if other sockets close meanwhile.
    const READINGS: usize = 3;

    /// Inside a container, every user from outside it is shown as this one.
    const OVERFLOW_USER: u32 = 65534;

    pub(super) fn is_own_socket(local: SocketAddr, remote: SocketAddr) -> bool {
        let tables = (0..READINGS).flat_map(|_| TABLES).filter_map(|path| File::open(path).ok());
        let rows = tables.flat_map(|table| BufReader::new(table).lines().map_while(Result::ok));
        // A busy machine has thousands of rows, so only those with the port are parsed.
        let port = format!(":{:04X} ", local.port());
        let owner =
            rows.filter(|row| row.contains(&port)).find_map(|row| owner(&row, local, remote));
        owner == Some(rustix::process::geteuid().as_raw()) && owner != Some(OVERFLOW_USER)
    }

    /// The user in a row of a table, if the row is that of the socket from `local` to `remote`.
    fn owner(row: &str, local: SocketAddr, remote: SocketAddr) -> Option<u32> {
        let columns = Vec::from_iter(row.split_ascii_whitespace());
        let [_, from, to, _, _, _, _, user, _, inode, ..] = columns[..] else { return None };
        let is = |column, wanted: SocketAddr| {
            address(column) == Some((wanted.ip().to_canonical(), wanted.port()))
        };
        // A socket that its process has closed has no inode, and is shown as root's.
        (is(from, local) && is(to, remote) && inode != "0").then(|| user.parse().ok())?
    }

    /// An address is printed as words of 32 bits, each in native byte order.
    fn address(column: &str) -> Option<(IpAddr, u16)> {
        let (words, port) = column.split_once(':')?;
        let mut bytes = Vec::new();
        for start in (0..words.len()).step_by(8) {
            bytes.extend(u32::from_str_radix(words.get(start..start + 8)?, 16).ok()?.to_ne_bytes());
        }
        let ip = <[u8; 4]>::try_from(&bytes[..])
            .map(IpAddr::from)
            .or_else(|_| <[u8; 16]>::try_from(&bytes[..]).map(IpAddr::from));
        Some((ip.ok()?.to_canonical(), u16::from_str_radix(port, 16).ok()?))
    }

    #[cfg(all(test, target_endian = "little"))]
    mod tests {
        use super::*;

        const TABLE: &str = "\
  sl  local_address rem_address   st tx_queue rx_queue tr tm->when retrnsmt   uid  timeout inode
   0: 0100007F:1282 00000000:0000 0A 00000000:00000000 00:00000000 00000000  1000        0 11 1 0
   1: 0100007F:1282 0100007F:9C41 01 00000000:00000000 00:00000000 00000000  1000        0 12 1 0
   2: 0100007F:9C41 0100007F:0050 01 00000000:00000000 00:00000000 00000000  1000        0 13 1 0
   3: 0100007F:9C41 0100007F:1282 01 00000000:00000000 00:00000000 00000000  1001        0 14 1 0
   4: 0100007F:9C42 0100007F:1282 05 00000000:00000000 03:00001770 00000000     0        0 0 3 0
   5: 0000000000000000FFFF00000100007F:9C43 0000000000000000FFFF00000100007F:1282 01 0:0 0:0 0 1003 0 15
   6: 00000000000000000000000001000000:9C44 00000000000000000000000001000000:1282 01 0:0 0:0 0 1004 0 16
   7: 0100007F:9C45 0100007F:1282 01";

        #[test]
        fn a_socket_is_found_by_both_its_ends_unless_it_is_closed() {
            for (ip, port, user) in [
                ("127.0.0.1", 40001, Some(1001)),
                ("127.0.0.1", 40002, None),
                ("127.0.0.1", 40003, Some(1003)),
                ("::1", 40004, Some(1004)),
                ("127.0.0.1", 40004, None),
                ("127.0.0.1", 40005, None),
            ] {
                let end = |port| SocketAddr::new(ip.parse().unwrap(), port);
                let found = TABLE.lines().find_map(|row| owner(row, end(port), end(4738)));
                assert_eq!(found, user, "{ip} {port}");
            }
        }
    }
}
