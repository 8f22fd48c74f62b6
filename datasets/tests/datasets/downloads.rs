//! Downloads from a mirror on loopback.

use std::sync::Mutex;
use std::time::Duration;

use fcnet_datasets::{DownloadProgress, Fetched, Result, Store, fetch};
use sha2::{Digest, Sha256};

use crate::server::Answer::{self, *};
use crate::server::Server;
use crate::support::*;

const SETTINGS: &str = "data = 'eegmmidb'\nsubjects = 1\nruns = 4";
const FILE: &str = "eegmmidb/S001/S001R04.edf";

struct Mirror {
    folder: Folder,
    server: Server,
    store: Store,
}

impl Mirror {
    fn new(script: &[Answer]) -> Self {
        let (folder, server) = (Folder::new(), Server::start());
        let mut store = folder.store();
        (store.mirror, store.back_off) = (Some(server.url.clone()), Duration::from_millis(1));
        let mirror = Self { folder, server, store };
        mirror.publish(FILE, run(&CUES));
        mirror.server.state.lock().unwrap().script.extend(script);
        mirror
    }

    fn publish(&self, path: &str, bytes: Vec<u8>) {
        self.server.state.lock().unwrap().files.insert(format!("/{path}"), bytes);
    }

    fn fetch(&self) -> Result<Fetched> {
        fetch(&toml::from_str(SETTINGS).unwrap(), &self.store, &())
    }

    /// What has the final name in the cache.
    fn cached(&self) -> Option<Vec<u8>> {
        std::fs::read(self.folder.path("cache").join(FILE)).ok()
    }

    /// Fetches the file, which must take requests that begin at the bytes `starts`.
    #[track_caller]
    fn assert_arrives(&self, starts: &[usize]) {
        self.fetch().unwrap();
        assert_eq!(self.server.starts(), starts);
        assert!(
            self.cached().as_ref()
                == self.server.state.lock().unwrap().files.get(&format!("/{FILE}"))
        );
        assert_eq!(self.folder.path("cache/eegmmidb/S001").read_dir().unwrap().count(), 1);
    }
}

#[test]
fn loading_downloads_once_after_saying_the_size() {
    let mirror = Mirror::new(&[]);
    let data = mirror.folder.open_in(SETTINGS, &mirror.store).unwrap();
    assert_eq!(mirror.server.starts(), [0; 0]);
    std::thread::scope(|scope| {
        (0..3).for_each(|_| drop(scope.spawn(|| assert_eq!(data.load(0).unwrap().len(), 4))))
    });
    assert_eq!(mirror.fetch().unwrap().downloaded, 0);
    mirror.assert_arrives(&[0]);
    assert_has(&mirror.folder.log(), &["downloading 1 file of eegmmidb (ODC-By 1.0), about 3 MB"]);
}

#[test]
fn progress_reaches_the_whole_length_and_fetch_fills_a_given_folder() {
    struct Last(Mutex<(u64, Option<u64>)>);
    impl DownloadProgress for Last {
        fn advance(&self, _: &str, done: u64, total: Option<u64>) {
            *self.0.lock().unwrap() = (done, total);
        }
        fn finish(&self) {}
    }
    let (mirror, last, length) =
        (Mirror::new(&[Cut(500)]), Last(Mutex::default()), run(&CUES).len() as u64);
    let settings = format!("{SETTINGS}\ndata-dir = '{}'", mirror.folder.path("mine").display());
    let fetched = fetch(&toml::from_str(&settings).unwrap(), &mirror.store, &last).unwrap();
    assert_eq!(fetched.files, [mirror.folder.path("mine/S001/S001R04.edf")]);
    assert_eq!(last.0.into_inner().unwrap(), (length, Some(length)));
}

#[test]
fn cut_transfers_resume_for_as_long_as_they_advance() {
    Mirror::new(&[Cut(1000); 6]).assert_arrives(&[0, 1000, 2000, 3000, 4000, 5000, 6000]);
    Mirror::new(&[Cut(1000), IgnoreRange]).assert_arrives(&[0, 1000]);
}

#[test]
fn a_stalled_transfer_resumes() {
    let mut mirror = Mirror::new(&[Stall(3000)]);
    mirror.store.patience = Duration::from_secs(2);
    mirror.assert_arrives(&[0, 3000]);
}

#[test]
fn redirects_are_followed_with_the_range() {
    Mirror::new(&[Redirect, Cut(700), Redirect]).assert_arrives(&[0, 0, 700, 700]);
}

#[test]
fn a_busy_server_is_asked_again_but_a_missing_file_is_not() {
    Mirror::new(&[Status(503), Status(429)]).assert_arrives(&[0, 0, 0]);
    let mirror = Mirror::new(&[Status(404)]);
    assert_has(&mirror.fetch().unwrap_err().to_string(), &["S001R04.edf", "404", "--data-dir"]);
    assert_eq!(mirror.server.starts(), [0]);
}

#[test]
fn a_web_page_is_never_cached_and_spoils_no_part() {
    for kind in ["text/html", "application/octet-stream"] {
        let mirror = Mirror::new(&[Page(kind); 4]);
        assert_has(&mirror.fetch().unwrap_err().to_string(), &["a web page instead of the file"]);
        assert_eq!(mirror.cached(), None);
    }
    Mirror::new(&[Cut(900), Page("text/html")]).assert_arrives(&[0, 900, 900]);
}

#[test]
fn the_next_command_resumes_unless_the_file_has_changed() {
    for changes in [false, true] {
        let mirror = Mirror::new(&[Cut(5000), Status(403)]);
        assert!(mirror.fetch().is_err() && mirror.cached().is_none());
        if changes {
            mirror.publish(FILE, edf(&noise(&["F3", "Fz", "F4"], 160, &CUES)));
        }
        mirror.assert_arrives(&[0, 5000, 5000]);
    }
    let mirror = Mirror::new(&[]);
    mirror.folder.write(&format!("cache/{FILE}.part"), vec![0; 1 << 20]);
    mirror.assert_arrives(&[1 << 20, 0]);
}

#[test]
fn a_cut_that_the_server_hides_is_seen_in_the_header() {
    Mirror::new(&[Unmeasured(9000)]).assert_arrives(&[0, 0]);

    let mirror = Mirror::new(&[Unmeasured(300)]);
    let variable = [&[15, 0, 0, 0][..], &400_u32.to_le_bytes(), &[0; 400]].concat();
    mirror.publish(
        "cho2017/s01.mat",
        [format!("{:<124}\0\x01IM", "MATLAB 5.0").into_bytes(), variable].concat(),
    );
    let fetched =
        fetch(&toml::from_str("data = 'cho2017'\nsubjects = 1").unwrap(), &mirror.store, &())
            .unwrap();
    assert_eq!(
        (fetched.files[0].metadata().unwrap().len(), mirror.server.starts()),
        (536, vec![0, 0])
    );
}

#[test]
fn damaged_content_of_the_right_length_fails_the_published_checksum() {
    let mirror = Mirror::new(&[Corrupt; 5]);
    let digest: String =
        Sha256::digest(run(&CUES)).iter().map(|byte| format!("{byte:02x}")).collect();
    mirror.publish("eegmmidb/SHA256SUMS.txt", format!("{digest}  S001/S001R04.edf\n").into());
    assert_has(&mirror.fetch().unwrap_err().to_string(), &["checksum"]);
    assert_eq!(mirror.cached(), None);
    mirror.assert_arrives(&[0; 6]);
}
