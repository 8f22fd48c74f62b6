//! The little HTTP that the page needs: three files, a stream of views and two reports.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::sync::{Arc, PoisonError};
use std::thread;
use std::time::{Duration, SystemTime};

use fcnet_core::{Error, Result};

use super::Shared;

const MOST_CONNECTIONS: usize = 64;
/// Browsers send every cookie that any program on this host has set.
const MOST_HEAD_BYTES: usize = 64 * 1024;
const TIMEOUT: Duration = Duration::from_secs(5);
/// A closed page shows only when writing to it fails, so the view is sent at least this often.
const HEARTBEAT: Duration = Duration::from_millis(500);

/// The page may load nothing from elsewhere, and no other page may embed it.
const HEADERS: &str = "Connection: close\r\nCache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\n\
    Cross-Origin-Resource-Policy: same-origin\r\n\
    Content-Security-Policy: default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
    img-src data:; frame-ancestors 'none'\r\n";

const FILES: [(&str, &str, &str); 3] = [
    ("/", "text/html", include_str!("page.html")),
    ("/page.js", "text/javascript", include_str!("page.js")),
    ("/page.css", "text/css", include_str!("page.css")),
];

/// Listens on loopback, and gives the port.
pub(super) fn start(port: u16, shared: &Arc<Shared>) -> Result<u16> {
    let refuse = |cause| {
        Error::Refused(format!(
            "cannot serve the page on port {port}: {cause}\n  give another --port, or 0 for any that is free"
        ))
    };
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(refuse)?;
    let port = listener.local_addr().map_err(refuse)?.port();
    let shared = Arc::clone(shared);
    thread::spawn(move || {
        for connection in listener.incoming().flatten() {
            // Each connection's thread holds one count.
            if Arc::strong_count(&shared) < MOST_CONNECTIONS {
                let shared = Arc::clone(&shared);
                drop(thread::Builder::new().spawn(move || answer(connection, port, &shared)));
            }
        }
    });
    Ok(port)
}

struct Request {
    method: String,
    path: String,
    host: Option<String>,
    origin: Option<String>,
    /// Whose page made the browser ask.
    site: Option<String>,
}

impl Request {
    fn read(connection: &mut TcpStream) -> io::Result<Option<Self>> {
        let (mut head, mut length) = (vec![0; MOST_HEAD_BYTES], 0);
        loop {
            let count = connection.read(&mut head[length..])?;
            length += count;
            let mut headers = [httparse::EMPTY_HEADER; 64];
            let mut request = httparse::Request::new(&mut headers);
            match request.parse(&head[..length]) {
                Ok(httparse::Status::Complete(_)) => return Ok(Self::of(&request)),
                Ok(httparse::Status::Partial) if count > 0 => {}
                _ => return Ok(None),
            }
        }
    }

    fn of(request: &httparse::Request) -> Option<Self> {
        let header = |name: &str| {
            let found =
                request.headers.iter().find(|header| header.name.eq_ignore_ascii_case(name));
            found.map(|header| String::from_utf8_lossy(header.value).to_lowercase())
        };
        Some(Self {
            method: request.method?.into(),
            path: request.path?.into(),
            host: header("Host"),
            origin: header("Origin"),
            site: header("Sec-Fetch-Site"),
        })
    }

    /// Another host's name means that a foreign site has pointed that name at this machine.
    fn is_ours(&self, port: u16) -> bool {
        let Some(host) = &self.host else { return false };
        let is_link = self.method == "GET" && self.path == "/";
        [format!("127.0.0.1:{port}"), format!("localhost:{port}")].contains(host)
            && self.origin.as_ref().is_none_or(|origin| *origin == format!("http://{host}"))
            && (is_link || self.site.as_ref().is_none_or(|site| site == "same-origin"))
    }
}

fn answer(mut connection: TcpStream, port: u16, shared: &Shared) -> io::Result<()> {
    connection.set_read_timeout(Some(TIMEOUT))?;
    connection.set_write_timeout(Some(TIMEOUT))?;
    connection.set_nodelay(true)?;
    let request = Request::read(&mut connection)?;
    let mut send = |status: &str, kind: &str, body: &str| {
        let head = format!("HTTP/1.1 {status}\r\nContent-Type: {kind}; charset=utf-8\r\n{HEADERS}");
        connection.write_all(format!("{head}\r\n{body}").as_bytes())
    };
    let Some(request) = request else { return send("400 Bad Request", "text/plain", "") };
    if !request.is_ours(port) {
        return send("403 Forbidden", "text/plain", "Open the address that fcnet printed.\n");
    }
    let file = FILES.iter().find(|(path, ..)| *path == request.path);
    match (&*request.method, &*request.path, file, drawn(&request.path)) {
        ("GET", _, Some((_, kind, body)), _) => send("200 OK", kind, body),
        ("GET", "/views", ..) => {
            send("200 OK", "text/event-stream", "retry: 1000\n\n")?;
            shared.lock().watchers += 1;
            let outcome = send_views(&mut connection, shared);
            shared.lock().watchers -= 1;
            outcome
        }
        ("POST", "/start", ..) => {
            shared.lock().is_started = true;
            send("204 No Content", "text/plain", "")
        }
        ("POST", _, _, Some((id, time))) => {
            shared.note_drawn(id, time);
            send("204 No Content", "text/plain", "")
        }
        _ => send("404 Not Found", "text/plain", ""),
    }
}

/// Reads `/drawn/ID/MILLISECONDS`, where the time counts from 1970.
fn drawn(path: &str) -> Option<(u64, SystemTime)> {
    let (id, time) = path.strip_prefix("/drawn/")?.split_once('/')?;
    let time = SystemTime::UNIX_EPOCH.checked_add(Duration::from_millis(time.parse().ok()?))?;
    Some((id.parse().ok()?, time))
}

/// Sends the latest view whenever it changes, until the page is closed.
fn send_views(connection: &mut TcpStream, shared: &Shared) -> io::Result<()> {
    let mut sent = None;
    loop {
        let (state, _) = (shared.changed)
            .wait_timeout_while(shared.lock(), HEARTBEAT, |state| Some(state.version) == sent)
            .unwrap_or_else(PoisonError::into_inner);
        sent = Some(state.version);
        let view = state.view.clone();
        drop(state);
        connection.write_all(format!("data: {}\n\n", serde_json::to_string(&view)?).as_bytes())?;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::page::Page;

    fn status(page: &Page, line: &str, headers: &str) -> String {
        let mut connection = TcpStream::connect((Ipv4Addr::LOCALHOST, page.port)).unwrap();
        let headers = headers.replace("PORT", &page.port.to_string()).replace('|', "\r\n");
        // In one piece, because the server hangs up as soon as a request is seen to be bad.
        connection.write_all(format!("{line} HTTP/1.1\r\n{headers}\r\n\r\n").as_bytes()).unwrap();
        let mut start = [0; 12];
        connection.read_exact(&mut start).unwrap();
        String::from_utf8_lossy(&start[9..]).into()
    }

    #[test]
    fn other_hosts_and_origins_are_refused() {
        let page = Page::serve(0, "").unwrap();
        for foreign in [
            "Host: example.org:PORT",
            "Host: 127.0.0.1.example.org:PORT",
            "Accept: */*",
            "Host: 127.0.0.1:PORT|Origin: http://example.org",
            "Host: 127.0.0.1:PORT|Origin: http://127.0.0.1:1",
            "Host: 127.0.0.1:PORT|Origin: null",
            "Host: 127.0.0.1:PORT|Sec-Fetch-Site: cross-site",
        ] {
            assert_eq!(status(&page, "POST /start", foreign), "403", "{foreign}");
            assert_eq!(status(&page, "GET /views", foreign), "403", "{foreign}");
        }
        let ours = "Host: localhost:PORT|Origin: http://localhost:PORT";
        assert_eq!(status(&page, "GET /start", ours), "404");
        assert_eq!(status(&page, "GET /../Cargo.toml", ours), "404");
        assert_eq!(status(&page, "\u{1} /", ours), "400");
        assert!(!page.is_started());
        assert_eq!(status(&page, "POST /start", ours), "204");
        assert!(page.is_started());
    }

    #[test]
    fn only_the_current_cue_is_stamped_and_never_before_it_was_sent() {
        let page = Page::serve(0, "").unwrap();
        page.show_cue("left");
        let sent = std::time::Instant::now();
        page.show_cue("right");
        status(&page, "POST /drawn/1/0", "Host: localhost:PORT");
        assert_eq!(page.cue_age(), None);
        status(&page, "POST /drawn/2/0", "Host: localhost:PORT");
        assert!(page.cue_age().unwrap() <= sent.elapsed().as_secs_f64());
    }
}
