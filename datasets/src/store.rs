//! Where the files of public datasets are looked for, and where downloads go.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// MOABB's deepest folder is nine levels below its root.
const DEEPEST: usize = 12;

/// Where public datasets are kept, and how missing files are downloaded.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Store {
    /// Downloads go to `<cache>/<dataset>/`.
    pub cache: Option<PathBuf>,
    /// A URL that replaces the datasets' own hosts: files are at `<mirror>/<dataset>/`.
    pub mirror: Option<String>,
    /// MNE's settings that name folders: `MNE_DATA` and `MNE_DATASETS_<KEY>_PATH`.
    pub mne: BTreeMap<String, PathBuf>,
    /// Whether to heed `HTTPS_PROXY`, `HTTP_PROXY`, `ALL_PROXY` and `NO_PROXY`.
    pub use_proxy: bool,
    /// A PEM file of further authorities to trust, beside the system's and the bundled ones.
    pub certificates: Option<PathBuf>,
    /// How long a silent connection is waited for.
    pub patience: Duration,
    /// The pause before the first retry; each later one is twice as long.
    pub back_off: Duration,
}

impl Store {
    /// A store that knows only the folder `cache`, and nothing of the environment.
    pub fn at(cache: impl Into<PathBuf>) -> Self {
        Self {
            cache: Some(cache.into()),
            mirror: None,
            mne: BTreeMap::new(),
            use_proxy: false,
            certificates: None,
            patience: Duration::from_secs(30),
            back_off: Duration::from_secs(1),
        }
    }

    /// The user's store: `FCNET_DATA_CACHE` or else `fcnet` in the user's cache folder, `FCNET_MIRROR`,
    /// MNE's settings, the proxy settings and `SSL_CERT_FILE`.
    pub fn from_env() -> Self {
        let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty());
        let mut mne = BTreeMap::new();
        if let Some(home) = dirs::home_dir() {
            mne.insert("MNE_DATA".to_owned(), home.join("mne_data"));
            let text =
                std::fs::read_to_string(home.join(".mne/mne-python.json")).unwrap_or_default();
            let config: HashMap<String, serde_json::Value> =
                serde_json::from_str(&text).unwrap_or_default();
            for (key, folder) in
                config.iter().filter_map(|(key, value)| Some((key, value.as_str()?)))
            {
                mne.insert(
                    key.clone(),
                    folder.strip_prefix("~/").map_or(folder.into(), |rest| home.join(rest)),
                );
            }
        }
        mne.extend(
            std::env::vars_os()
                .filter(|(_, value)| !value.is_empty())
                .filter_map(|(key, value)| Some((key.into_string().ok()?, value.into()))),
        );
        mne.retain(|key, _| key.starts_with("MNE_DATA"));
        Self {
            cache: variable("FCNET_DATA_CACHE")
                .map(PathBuf::from)
                .or_else(|| Some(dirs::cache_dir()?.join("fcnet"))),
            mirror: variable("FCNET_MIRROR").map(|url| url.to_string_lossy().into_owned()),
            mne,
            use_proxy: true,
            certificates: variable("SSL_CERT_FILE").map(PathBuf::from),
            ..Self::at("")
        }
    }

    /// The folders that MNE's settings give the dataset `key`.
    fn mne_roots(&self, key: &str) -> impl Iterator<Item = &PathBuf> {
        let settings = [format!("MNE_DATASETS_{}_PATH", key.to_uppercase()), "MNE_DATA".into()];
        settings.into_iter().filter_map(|setting| self.mne.get(&setting))
    }

    /// Where MNE and MOABB put the dataset that they call `key`, or `code` and `deposit` on NEMAR.
    pub(crate) fn mne_folders(
        &self,
        [key, folder]: [&str; 2],
        [code, deposit]: [&str; 2],
    ) -> Vec<PathBuf> {
        let from_hosts = self.mne_roots(key).map(|root| root.join(folder));
        let from_nemar =
            self.mne_roots(code).map(|root| root.join("NEMAR").join(deposit).join("sourcedata"));
        from_hosts.chain(from_nemar).collect()
    }
}

/// The visible entries of `folder`, in natural order.
pub(crate) fn entries(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut paths: Vec<PathBuf> =
        folder.read_dir()?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<_>>()?;
    paths.retain(|path| !file_name(path).starts_with('.'));
    paths.sort_by_cached_key(|path| natural(&file_name(path)));
    Ok(paths)
}

pub(crate) fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

pub(crate) fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

/// A sort key under which `run2` comes before `run10`.
pub(crate) fn natural(name: &str) -> (String, String) {
    let letters: Vec<char> = name.to_lowercase().chars().collect();
    let pieces = letters.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(|piece| {
        let text: String = piece.iter().collect();
        if piece[0].is_ascii_digit() { format!("{text:0>20}") } else { text }
    });
    (pieces.collect(), name.to_owned())
}

/// The files below some folders, by name. Hosts have changed over the years, and with them the
/// subfolders of earlier downloads, so only names can be relied on.
#[derive(Default)]
pub(crate) struct Index(HashMap<String, Vec<PathBuf>>);

impl Index {
    pub fn of(folders: &[PathBuf]) -> Self {
        Self::to_depth(folders, DEEPEST)
    }

    pub fn to_depth(folders: &[PathBuf], depth: usize) -> Self {
        let mut index = Self::default();
        let mut visited = std::collections::HashSet::new();
        let mut pending: std::collections::VecDeque<_> =
            folders.iter().map(|folder| (folder.clone(), 0)).collect();
        while let Some((folder, level)) = pending.pop_front() {
            // Links may lead in circles.
            if !folder.canonicalize().is_ok_and(|real| visited.insert(real)) {
                continue;
            }
            for path in entries(&folder).unwrap_or_default() {
                if path.is_file() {
                    index.0.entry(file_name(&path).to_lowercase()).or_default().push(path);
                } else if level < depth {
                    pending.push_back((path, level + 1));
                }
            }
        }
        index
    }

    /// The files whose paths [end in](ends_in) `tail`, the shallowest first.
    pub fn find(&self, tail: &str) -> Vec<&PathBuf> {
        let name = file_name(Path::new(tail)).to_lowercase();
        let mut named: Vec<&PathBuf> = match name.contains('*') {
            true => self.0.values().flatten().collect(),
            false => self.0.get(&name).into_iter().flatten().collect(),
        };
        named.retain(|path| ends_in(path, tail));
        if name.contains('*') {
            named.sort_by_key(|path| (path.components().count(), *path));
        }
        named
    }
}

/// Whether the last parts of `path` are those of `tail`, in any case. A `*` stands for any part of a name.
pub(crate) fn ends_in(path: &Path, tail: &str) -> bool {
    let mut parts = path.iter().rev().map(|part| part.to_string_lossy().to_lowercase());
    tail.to_lowercase().rsplit('/').all(|wanted| {
        parts.next().is_some_and(|part| match wanted.split_once('*') {
            Some((start, end)) => part.strip_prefix(start).is_some_and(|rest| rest.ends_with(end)),
            None => part == wanted,
        })
    })
}
