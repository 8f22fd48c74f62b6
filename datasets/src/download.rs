//! Downloading one file so that only a whole and plausible one ever gets its final name.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use ureq::http::{Response, StatusCode};
use ureq::{Agent, Body, Proxy};

use crate::store::file_name;
use crate::{Error, Result, Store, fingerprint, trust};

/// Attempts in a row that may bring nothing new before a host is given up.
const ATTEMPTS: u32 = 4;

/// Follows downloads, to draw a progress bar. The log says what is downloaded and why it stalls.
pub trait DownloadProgress: Sync {
    /// `done` bytes of the file `name` are here; `total` is unknown if the server did not say.
    fn advance(&self, name: &str, done: u64, total: Option<u64>);

    /// The transfer has ended, well or not.
    fn finish(&self);
}

/// Shows nothing.
impl DownloadProgress for () {
    fn advance(&self, _: &str, _: u64, _: Option<u64>) {}

    fn finish(&self) {}
}

enum Failure {
    /// Worth another attempt.
    Passing(String),
    /// Worth another host.
    Lasting(String),
    /// Our own disk.
    Local(io::Error),
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Local(error)
    }
}

pub(crate) struct Downloader<'a> {
    agent: Agent,
    store: &'a Store,
    progress: &'a dyn DownloadProgress,
}

/// An unfinished file, and beside it the server's name for the version that it is a part of.
struct Partial {
    bytes: PathBuf,
    version: PathBuf,
}

impl Partial {
    fn len(&self) -> u64 {
        self.bytes.metadata().map_or(0, |metadata| metadata.len())
    }

    fn discard(&self) {
        // Either may be absent, and what stays behind is checked before it is trusted.
        let _ = (fs::remove_file(&self.bytes), fs::remove_file(&self.version));
    }
}

impl<'a> Downloader<'a> {
    pub fn new(store: &'a Store, progress: &'a dyn DownloadProgress) -> Self {
        let config = Agent::config_builder()
            .proxy(store.use_proxy.then(Proxy::try_from_env).flatten())
            .tls_config(trust::tls(store))
            .http_status_as_error(false)
            .user_agent(concat!("fcnet/", env!("CARGO_PKG_VERSION")))
            // Ranges and lengths must count the file's own bytes.
            .accept_encoding("identity")
            .timeout_resolve(Some(store.patience))
            .timeout_connect(Some(store.patience))
            .timeout_recv_response(Some(store.patience))
            .timeout_per_read(Some(store.patience));
        Self { agent: config.build().new_agent(), store, progress }
    }

    /// Downloads to `destination` from the first of `urls` that serves a sound file.
    pub fn get(&self, urls: &[String], destination: &Path, sha256: Option<&str>) -> Result<()> {
        let name = file_name(destination);
        let beside = |suffix: &str| destination.with_file_name(format!("{name}.{suffix}"));
        let partial = Partial { bytes: beside("part"), version: beside("part-version") };
        let mut causes = Vec::new();
        for url in urls {
            match self.persist(url, destination, &partial, sha256) {
                Ok(()) => return Ok(()),
                Err(Failure::Local(cause)) => return Err(cannot_write(destination, cause)),
                Err(Failure::Passing(cause) | Failure::Lasting(cause)) => {
                    causes.push(format!("{url}: {cause}"))
                }
            }
        }
        Err(Error::Download(format!(
            "cannot download {name}\n  {}\n  check the network and run the same command to go on, or give --data-dir if you have the files",
            causes.join("\n  ")
        )))
    }

    fn persist(
        &self,
        url: &str,
        destination: &Path,
        partial: &Partial,
        sha256: Option<&str>,
    ) -> Result<(), Failure> {
        fs::create_dir_all(destination.parent().unwrap_or(Path::new(".")))?;
        let (name, mut furthest, mut failures) = (file_name(destination), partial.len(), 0);
        loop {
            let transferred = self.transfer(url, &name, partial);
            self.progress.finish();
            let cause = match transferred.and_then(|()| verify(partial, &name, sha256)) {
                Ok(()) => break,
                Err(Failure::Passing(cause)) => cause,
                Err(failure) => return Err(failure),
            };
            failures = if partial.len() > furthest { 1 } else { failures + 1 };
            furthest = furthest.max(partial.len());
            if failures == ATTEMPTS {
                return Err(Failure::Lasting(cause));
            }
            let pause = self.store.back_off * 2_u32.pow(failures - 1);
            tracing::warn!("{name}: {cause}; trying again in {pause:?}");
            std::thread::sleep(pause);
        }
        fs::rename(&partial.bytes, destination)?;
        partial.discard();
        Ok(())
    }

    /// Asks for what `partial` lacks, and appends it.
    fn transfer(&self, url: &str, name: &str, partial: &Partial) -> Result<(), Failure> {
        let mut request = self.agent.get(url);
        let had = partial.len();
        if had > 0 {
            request = request.header("Range", format!("bytes={had}-"));
            if let Ok(version) = fs::read_to_string(&partial.version) {
                request = request.header("If-Range", version);
            }
        }
        let mut response = request.call().map_err(|cause| match cause {
            ureq::Error::TooManyRedirects | ureq::Error::BadUri(_) => {
                Failure::Lasting(cause.to_string())
            }
            _ if cause.to_string().contains("certificate") => Failure::Lasting(format!(
                "{cause}; if your network inspects traffic, set SSL_CERT_FILE to its certificate"
            )),
            _ => Failure::Passing(cause.to_string()),
        })?;
        let (mut done, total) = extent(&response, had, partial)?;
        let mut file =
            File::options().create(true).truncate(done == 0).write(true).open(&partial.bytes)?;
        file.seek(SeekFrom::Start(done))?;
        if done == 0 {
            let tag = header(&response, "etag").filter(|tag| !tag.starts_with("W/"));
            match tag.or(header(&response, "last-modified")) {
                Some(version) => fs::write(&partial.version, version)?,
                None => drop(fs::remove_file(&partial.version)),
            }
        }
        let (mut body, mut buffer) = (response.body_mut().as_reader(), vec![0; 1 << 16]);
        loop {
            self.progress.advance(name, done, total);
            let count = body.read(&mut buffer);
            match count.map_err(|cause| {
                Failure::Passing(format!("the transfer broke off at {done} bytes ({cause})"))
            })? {
                0 => break,
                count => {
                    file.write_all(&buffer[..count])?;
                    done += count as u64;
                }
            }
        }
        file.sync_all()?;
        match total.filter(|&total| total != done) {
            Some(total) => {
                Err(Failure::Passing(format!("{done} bytes arrived instead of {total}")))
            }
            None => Ok(()),
        }
    }
}

pub(crate) fn cannot_write(path: &Path, cause: io::Error) -> Error {
    Error::Download(format!(
        "cannot write {}: {cause}\n  make room there, or set FCNET_DATA_CACHE to another folder",
        path.display()
    ))
}

fn header<'a>(response: &'a Response<Body>, name: &str) -> Option<&'a str> {
    response.headers().get(name)?.to_str().ok()
}

/// Where in the file the response's body starts, and the whole file's length.
fn extent(
    response: &Response<Body>,
    had: u64,
    partial: &Partial,
) -> Result<(u64, Option<u64>), Failure> {
    let status = response.status();
    let answer = format!("the server answered {status}");
    match status {
        // Decided before the body is read, so that a portal's page does not replace a good part.
        StatusCode::OK
            if header(response, "content-type")
                .is_some_and(|kind| kind.starts_with("text/html")) =>
        {
            Err(Failure::Passing(WEB_PAGE.into()))
        }
        StatusCode::OK => Ok((0, response.body().content_length())),
        StatusCode::PARTIAL_CONTENT | StatusCode::RANGE_NOT_SATISFIABLE => {
            let range = header(response, "content-range")
                .and_then(|range| range.strip_prefix(&format!("bytes {had}-")));
            match range.and_then(|range| range.split_once('/')) {
                Some((_, total)) => Ok((had, total.parse().ok())),
                None => {
                    partial.discard();
                    Err(Failure::Passing(format!("{answer}, but not with the rest of the file")))
                }
            }
        }
        StatusCode::REQUEST_TIMEOUT | StatusCode::TOO_MANY_REQUESTS => {
            Err(Failure::Passing(answer))
        }
        _ if status.is_server_error() => Err(Failure::Passing(answer)),
        _ => Err(Failure::Lasting(answer)),
    }
}

const WEB_PAGE: &str = "the server sent a web page instead of the file";

fn verify(partial: &Partial, name: &str, sha256: Option<&str>) -> Result<(), Failure> {
    let mut flaw = flaw(&partial.bytes, name)?;
    if let (None, Some(published)) = (flaw, sha256)
        && !fingerprint::sha256(&partial.bytes)?.eq_ignore_ascii_case(published)
    {
        flaw = Some("its checksum is not the published one");
    }
    let Some(flaw) = flaw else { return Ok(()) };
    partial.discard();
    Err(Failure::Passing(flaw.into()))
}

/// What is wrong with the file at `path` as one called `name`, judging by its signature and by the
/// length that it declares. The latter exposes a cut that a server without lengths hides.
fn flaw(path: &Path, name: &str) -> io::Result<Option<&'static str>> {
    let mut file = File::open(path)?;
    let length = file.metadata()?.len();
    let mut head = Vec::new();
    (&file).take(1 << 18).read_to_end(&mut head)?;
    let declared = match name.rsplit('.').next() {
        _ if head.trim_ascii_start().starts_with(b"<") => return Ok(Some(WEB_PAGE)),
        Some("edf") => edf_length(&head),
        Some("mat") => mat_length(&head, &mut file, length)?,
        Some("zip") => head.starts_with(b"PK").then_some(1),
        _ => Some(1),
    };
    Ok(match declared {
        None => Some("it does not begin as files of its format do"),
        Some(declared) => (declared > length).then_some("it is shorter than its header says"),
    })
}

fn edf_length(head: &[u8]) -> Option<u64> {
    let field = |at: usize, width: usize| {
        str::from_utf8(head.get(at..at + width)?).ok()?.trim().parse::<i64>().ok()
    };
    let (header, records, signals) =
        (field(184, 8)?, field(236, 8)?, usize::try_from(field(252, 4)?).ok()?);
    let samples: Option<i64> =
        (0..signals).map(|signal| field(256 + 216 * signals + 8 * signal, 8)).sum();
    let length = records.max(0).checked_mul(2 * samples?)?.checked_add(header)?;
    u64::try_from(length).ok().filter(|_| head.starts_with(b"0 "))
}

fn mat_length(head: &[u8], file: &mut File, length: u64) -> io::Result<Option<u64>> {
    match head.get(124..128) {
        Some(b"\0\x01IM") => {}
        Some(b"\0\x02IM" | b"\x01\0MI" | b"\x02\0MI") => return Ok(Some(128)),
        _ => return Ok(None),
    }
    // Each variable is a type and a byte count, then that many bytes.
    let (mut end, mut count) = (128, [0; 4]);
    while end + 8 <= length {
        file.seek(SeekFrom::Start(end + 4))?;
        file.read_exact(&mut count)?;
        end += 8 + u64::from(u32::from_le_bytes(count));
    }
    Ok(Some(end.max(136)))
}
