//! `prepare` and `fetch`, and what the environment says about downloads.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::mpsc::{self, Receiver};

use crate::support::{SMALL, Sandbox, assert_mentions};

#[test]
fn training_on_prepared_trials_is_training_on_their_source() {
    let sandbox = Sandbox::new();
    let data =
        format!("{SMALL} --band 8:30 --window -0.5:2 --notch 50 --causal --average-reference");
    let said = sandbox.run(&format!("prepare {data} --out trials.h5"));
    assert_mentions(
        &said.stdout,
        &["48 simulated trials (24 left, 24 right), 4 channels, 320 samples"],
    );
    sandbox.run(&format!("{data} --model csp-lda --split run --out direct"));
    sandbox.run("--data trials.h5 --model csp-lda --split run --out prepared");
    assert_eq!(sandbox.read("prepared/predictions.csv"), sandbox.read("direct/predictions.csv"));

    sandbox
        .exits(2, "prepare --data trials.h5 --out trials.h5")
        .mentions(&["would be overwritten"]);
    sandbox.exits(2, "prepare --out trials.csv").mentions(&[".h5 or .npz"]);
}

/// A server on loopback that answers everything with a minimal MAT file, as a proxy too, and
/// reports the first line of each connection.
fn serve() -> (String, Receiver<String>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (url, (sender, receiver)) =
        (format!("http://{}", listener.local_addr().unwrap()), mpsc::channel());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let mut lines =
                BufReader::new(stream.try_clone().unwrap()).lines().map_while(Result::ok);
            let mut request = || {
                lines
                    .by_ref()
                    .take_while(|line| !line.is_empty())
                    .collect::<Vec<_>>()
                    .swap_remove(0)
            };
            let first = request();
            if first.starts_with("CONNECT") {
                stream.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
                request();
            }
            sender.send(first).unwrap();
            let file = format!("{:\0<136}", format!("{:<124}\0\x01IM", "MATLAB 5.0"));
            write!(
                stream,
                "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 136\r\n\r\n{file}"
            )
            .unwrap();
        }
    });
    (url, receiver)
}

/// A sandbox that is its own home and downloads from `mirror` alone.
fn offline(mirror: &str) -> Sandbox {
    let mut sandbox = Sandbox::new();
    sandbox.set_variable("HOME", sandbox.path(""));
    sandbox.set_variable("FCNET_DATA_CACHE", sandbox.path("cache"));
    sandbox.set_variable("FCNET_MIRROR", mirror);
    for name in [
        "ALL_PROXY",
        "all_proxy",
        "HTTPS_PROXY",
        "https_proxy",
        "HTTP_PROXY",
        "http_proxy",
        "NO_PROXY",
        "no_proxy",
        "MNE_DATA",
        "MNE_DATASETS_GIGADB_PATH",
    ] {
        sandbox.set_variable(name, "");
    }
    sandbox
}

#[test]
fn fetch_says_the_size_downloads_once_and_gives_the_credit() {
    let (mirror, requests) = serve();
    let sandbox = offline(&mirror);
    let said = sandbox
        .run("fetch cho2017 --subjects 1-2")
        .mentions(&["2 files of cho2017", "about 400 MB"]);
    assert_mentions(&said.stdout, &["s02.mat", "2 downloaded", "CC0", "Cho et al. 2017"]);
    assert!(sandbox.path("cache/cho2017/s01.mat").is_file());
    assert_mentions(
        &sandbox.run("fetch cho2017 --subjects 2-3").stdout,
        &["1 downloaded, 1 already here"],
    );
    assert_eq!(requests.try_iter().count(), 3);
    sandbox
        .exits(1, "prepare --data cho2017 --subjects 4 --out a.h5")
        .mentions(&["downloading 1 file", "s04.mat is damaged"]);
    sandbox.exits(2, "fetch simulated").mentions(&["eegmmidb, cho2017"]);
}

#[test]
fn downloads_go_through_the_proxy_unless_exempt() {
    let ((mirror, direct), (proxy, proxied)) = (serve(), serve());
    let mut sandbox = offline(&mirror);
    sandbox.set_variable("HTTP_PROXY", proxy);
    sandbox.run("fetch cho2017 --subjects 1");
    assert_mentions(&proxied.try_recv().unwrap(), &[mirror.trim_start_matches("http://")]);
    assert!(direct.try_recv().is_err());
    sandbox.set_variable("NO_PROXY", "127.0.0.1");
    sandbox.run("fetch cho2017 --subjects 2");
    assert!(direct.try_recv().is_ok() && proxied.try_recv().is_err());
}

#[cfg(unix)]
#[test]
fn moabbs_downloads_are_found_by_default_by_config_and_by_variable() {
    let (mirror, requests) = serve();
    let mut sandbox = offline(&mirror);
    let assert_found_in = |sandbox: &Sandbox, root: &str| {
        let file = format!("{root}/MNE-gigadb-data/older-host/s01.mat");
        sandbox.write(&file, "theirs");
        assert_mentions(&sandbox.run("fetch cho2017 --subjects 1").stdout, &[&file]);
    };
    assert_found_in(&sandbox, "mne_data");
    sandbox.write(".mne/mne-python.json", r#"{"MNE_DATA": "~/configured"}"#);
    assert_found_in(&sandbox, "configured");
    sandbox.set_variable("MNE_DATASETS_GIGADB_PATH", sandbox.path("variable"));
    assert_found_in(&sandbox, "variable");
    assert_eq!(requests.try_iter().count(), 0);
}
