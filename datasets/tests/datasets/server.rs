//! A web server on loopback that misbehaves to order.

use std::collections::{HashMap, VecDeque};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

#[derive(Clone, Copy)]
pub enum Answer {
    Honest,
    /// Promises the rest of the file, and hangs up after this many bytes of it.
    Cut(usize),
    /// The same, but falls silent until the client hangs up.
    Stall(usize),
    /// States no length, and hangs up after this many bytes.
    Unmeasured(usize),
    IgnoreRange,
    Redirect,
    /// A web page with status 200 and this content type.
    Page(&'static str),
    /// The right length, with one bit changed.
    Corrupt,
    Status(u16),
}

#[derive(Default)]
pub struct State {
    pub files: HashMap<String, Vec<u8>>,
    /// For the next requests of anything but text files; after them the server is honest.
    pub script: VecDeque<Answer>,
    /// The path and first byte of each of those requests.
    pub requests: Vec<(String, usize)>,
}

pub struct Server {
    pub url: String,
    pub state: Arc<Mutex<State>>,
}

impl Server {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            state: Arc::default(),
        };
        let state = server.state.clone();
        std::thread::spawn(move || {
            listener.incoming().flatten().for_each(|stream| drop(serve(stream, &state)))
        });
        server
    }

    pub fn starts(&self) -> Vec<usize> {
        self.state.lock().unwrap().requests.iter().map(|(_, start)| *start).collect()
    }
}

fn serve(mut stream: TcpStream, state: &Mutex<State>) -> io::Result<()> {
    let lines: Vec<String> = BufReader::new(&stream)
        .lines()
        .map_while(Result::ok)
        .take_while(|line| !line.is_empty())
        .collect();
    let path = lines.first().and_then(|line| line.split(' ').nth(1)).unwrap_or_default();
    let header = |name: &str| {
        lines.iter().find_map(|line| Some(line.to_lowercase().strip_prefix(name)?.to_owned()))
    };
    let mut start =
        header("range: bytes=").map_or(0, |range| range.trim_end_matches('-').parse().unwrap());

    let mut state = state.lock().unwrap();
    let mut answer = Answer::Honest;
    if !path.ends_with(".txt") {
        state.requests.push((path.into(), start));
        answer = state.script.pop_front().unwrap_or(answer);
    }
    let file = state.files.get(path.trim_start_matches("/moved")).cloned();
    drop(state);
    let Some(mut file) = file else { return respond(&mut stream, 404, "Content-Length: 0", b"") };

    let tag = format!("\"{}\"", file.iter().map(|&byte| usize::from(byte)).sum::<usize>());
    if matches!(answer, Answer::IgnoreRange)
        || header("if-range: ").is_some_and(|theirs| theirs != tag)
    {
        start = 0;
    }
    let length = file.len();
    let sent = match answer {
        Answer::Status(status) => return respond(&mut stream, status, "Content-Length: 0", b""),
        Answer::Redirect => {
            return respond(
                &mut stream,
                302,
                &format!("Location: /moved{path}\r\nContent-Length: 0"),
                b"",
            );
        }
        Answer::Page(kind) => {
            return respond(
                &mut stream,
                200,
                &format!("Content-Type: {kind}"),
                b"\n<html>Log in</html>",
            );
        }
        Answer::Unmeasured(count) => {
            return respond(&mut stream, 200, &format!("ETag: {tag}"), &file[..count]);
        }
        _ if start >= length => return respond(&mut stream, 416, "Content-Length: 0", b""),
        Answer::Cut(count) | Answer::Stall(count) => count,
        Answer::Corrupt => {
            file[length / 2] ^= 1;
            length - start
        }
        Answer::Honest | Answer::IgnoreRange => length - start,
    };
    let mut headers = format!("ETag: {tag}\r\nContent-Length: {}", length - start);
    if start > 0 {
        headers += &format!("\r\nContent-Range: bytes {start}-{}/{length}", length - 1);
    }
    respond(&mut stream, if start > 0 { 206 } else { 200 }, &headers, &file[start..][..sent])?;
    if matches!(answer, Answer::Stall(_)) {
        stream.read_to_end(&mut Vec::new())?;
    }
    Ok(())
}

fn respond(stream: &mut TcpStream, status: u16, headers: &str, body: &[u8]) -> io::Result<()> {
    write!(stream, "HTTP/1.1 {status} Answer\r\nConnection: close\r\n{headers}\r\n\r\n")?;
    stream.write_all(body)
}
