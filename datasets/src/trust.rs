//! The authorities that a download trusts.

use ureq::tls::{Certificate, RootCerts, TlsConfig};

use crate::Store;

/// Trusts Mozilla's roots, which a bare container lacks, and the system's and the user's, among
/// which is that of a proxy that inspects traffic.
pub(crate) fn tls(store: &Store) -> TlsConfig {
    let mut own = rustls_native_certs::load_native_certs().certs;
    if let Some(file) = &store.certificates {
        let loaded = rustls_native_certs::load_certs_from_paths(Some(file), None);
        if loaded.certs.is_empty() {
            let cause = loaded.errors.first().map_or("it holds none".into(), ToString::to_string);
            tracing::warn!(
                "no certificate is read from SSL_CERT_FILE, {}: {cause}",
                file.display()
            );
        }
        own.extend(loaded.certs);
    }
    let all = own.iter().chain(webpki_root_certs::TLS_SERVER_ROOT_CERTS);
    let roots: Vec<_> = all.map(|der| Certificate::from_der(der).to_owned()).collect();
    TlsConfig::builder().root_certs(RootCerts::new_with_certs(&roots)).build()
}
