//! Downloads over TLS, from a server on loopback whose authority only the test knows.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use fcnet_datasets::fetch;

use crate::support::*;

struct Server(Child);

impl Drop for Server {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

#[test]
#[ignore = "needs the openssl program"]
fn a_further_authority_is_trusted_only_when_it_is_named() {
    let folder = Folder::new();
    folder.write("eegmmidb/S001/S001R04.edf", run(&CUES));
    let openssl = |line: &str| {
        let mut command = Command::new("openssl");
        command.args(line.split(' ')).current_dir(folder.path("")).stderr(Stdio::null());
        command
    };
    let new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
    for rest in [
        "-subj /CN=campus -keyout campus.key -out campus.pem",
        "-subj /CN=mirror -keyout mirror.key -out mirror.pem -CA campus.pem -CAkey campus.key \
         -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE",
    ] {
        assert!(openssl(&format!("{new} {rest}")).status().unwrap().success());
    }
    let mut serve = openssl("s_server -WWW -accept 127.0.0.1:0 -cert mirror.pem -key mirror.key");
    let mut server = Server(serve.stdout(Stdio::piped()).spawn().unwrap());
    let mut lines = BufReader::new(server.0.stdout.as_mut().unwrap()).lines().map(Result::unwrap);
    let address = lines.find_map(|line| Some(line.strip_prefix("ACCEPT ")?.to_owned())).unwrap();

    let mut store = folder.store();
    (store.mirror, store.back_off) = (Some(format!("https://{address}")), Default::default());
    let settings = toml::from_str("data = 'eegmmidb'\nsubjects = 1\nruns = 4").unwrap();
    assert_has(
        &fetch(&settings, &store, &()).unwrap_err().to_string(),
        &["certificate", "SSL_CERT_FILE"],
    );
    store.certificates = Some(folder.path("campus.pem"));
    // This server answers the request for the list of checksums with a line of text.
    assert_eq!(fetch(&settings, &store, &()).unwrap().downloaded, 1);
}
