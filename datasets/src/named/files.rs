//! Choosing a public dataset's subjects, finding their files and downloading the rest.

use std::collections::HashMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use fcnet_formats::{Role, shell_word};

use super::archive::unpack;
use super::public::{Archive, Found, Public, Selection, Wanted};
use super::{Dataset, Kind};
use crate::checks::Notices;
use crate::classes::ClassMap;
use crate::download::{DownloadProgress, Downloader, cannot_write};
use crate::error::listing;
use crate::part::{Description, Input, Provider};
use crate::source::{Opened, choose_numbers};
use crate::store::Index;
use crate::{DataSettings, Error, List, Result, Store, fingerprint, graz};

/// What [`fetch`] did.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fetched {
    /// Every file of the chosen subjects, runs and sessions, wherever it is.
    pub files: Vec<PathBuf>,
    /// How many of them had to be downloaded.
    pub downloaded: usize,
}

/// Downloads what is missing of a public dataset: into `data_dir` if that is set, else the cache.
///
/// # Errors
/// If `settings` name no public dataset, or a download fails. Finished files are kept, and an
/// unfinished one is resumed by the next call.
pub fn fetch(
    settings: &DataSettings,
    store: &Store,
    progress: &dyn DownloadProgress,
) -> Result<Fetched> {
    let name = settings.data.as_deref().unwrap_or_default().join(" ");
    let Some(dataset @ Dataset { kind: Kind::Public(public), .. }) = Dataset::named(&name) else {
        let public =
            super::DATASETS.iter().filter(|dataset| matches!(dataset.kind, Kind::Public(_)));
        let names = listing(public.map(|dataset| dataset.name));
        return Err(Error::Usage(format!(
            "\"{name}\" is not a dataset that can be downloaded\n  choose from: {names}"
        )));
    };
    let (mut files, _) = Files::new(dataset, public, settings, store)?;
    files.may_download = true;
    let downloaded = files.download_missing(&files.subjects, progress)?;
    let found = files.subjects.iter().filter_map(|&subject| files.locate(subject).ok()).flatten();
    Ok(Fetched { files: found.map(|found| found.path).collect(), downloaded })
}

struct Files {
    dataset: &'static Dataset,
    public: &'static Public,
    subjects: Vec<u32>,
    selection: Selection,
    /// `--data-dir`, or the dataset's folder in the cache.
    folder: Option<PathBuf>,
    given_folder: bool,
    may_download: bool,
    index: Index,
    store: Store,
    notices: Notices,
}

pub(crate) fn open(
    dataset: &'static Dataset,
    public: &'static Public,
    settings: &mut DataSettings,
    store: &Store,
) -> Result<Opened> {
    if let Some(folder) = &mut settings.data_dir {
        let real = folder.canonicalize().and_then(|real| real.read_dir().map(|_| real));
        *folder = real.map_err(|cause| {
            let name = dataset.name;
            Error::Data(format!(
                "{}: {cause}\n  give --data-dir the folder that holds the files of {name}",
                folder.display()
            ))
        })?;
    }
    let (mut files, classes) = Files::new(dataset, public, settings, store)?;
    if !files.may_download {
        files.keep_complete(settings.subjects.is_some())?;
    }
    let Selection { sessions, runs } = files.selection.clone();
    settings.runs = runs.as_ref().map(List::from_iter);
    let description = Description {
        name: dataset.name.into(),
        subjects: List::from_iter(&files.subjects).0,
        classes,
        runs,
        sessions,
        rate: public.rate,
        extent: public.extent,
        defaults: (public.defaults)(),
        applied: None,
        order_known: public.order_known,
        calibrated: public.calibrated,
    };
    Ok((description, Box::new(files)))
}

impl Files {
    fn new(
        dataset: &'static Dataset,
        public: &'static Public,
        settings: &DataSettings,
        store: &Store,
    ) -> Result<(Self, ClassMap)> {
        let name = dataset.name;
        let mut selection = Selection {
            sessions: choose_numbers(&settings.sessions, "session", name, 1..=public.sessions)?,
            runs: choose_numbers(&settings.runs, "run", name, 1..=public.runs)?,
        };
        let defaults =
            public.task.map_or(public.classes.to_vec(), |task| task(settings, &mut selection));
        let classes = ClassMap::of_named(settings, name, public.classes, &defaults)?;
        let subjects = choose_numbers(&settings.subjects, "subject", name, 1..=public.subjects)?
            .unwrap_or_else(|| {
                (1..=public.subjects).filter(|subject| !public.omitted.contains(subject)).collect()
            });
        let given_folder = settings.data_dir.is_some();
        let files = Self {
            dataset,
            public,
            subjects,
            selection,
            folder: settings.data_dir.clone().or_else(|| Some(store.cache.as_ref()?.join(name))),
            given_folder,
            may_download: !given_folder,
            index: Index::of(
                &settings
                    .data_dir
                    .clone()
                    .map_or_else(|| store.mne_folders(public.mne, public.moabb), |dir| vec![dir]),
            ),
            store: store.clone(),
            notices: Notices::default(),
        };
        Ok((files, classes))
    }

    /// Leaves out the subjects that lack a file, or refuses if they were `asked_for`.
    fn keep_complete(&mut self, asked_for: bool) -> Result<()> {
        let mut complete = Vec::new();
        let mut nearest: Option<(u32, Vec<Wanted>)> = None;
        for &subject in &self.subjects {
            let Err(missing) = self.locate(subject) else {
                complete.push(subject);
                continue;
            };
            if asked_for {
                return Err(self.lacks(subject, &missing));
            }
            // Of the layouts that are there in part, the nearest to whole says best what is missing.
            let begun = self
                .layouts(subject)
                .into_iter()
                .filter(|layout| layout.iter().any(|file| self.find(file).is_some()));
            if let Some(missing) = begun.map(|layout| self.missing(layout)).min_by_key(Vec::len) {
                let names = listing(missing.iter().map(|file| &file.tail));
                self.notices.warn(format!(
                    "subject {subject} of {} is left out for lack of {names}",
                    self.dataset.name
                ));
                nearest.get_or_insert((subject, missing));
            }
        }
        if complete.is_empty() {
            let first = self.subjects[0];
            let (subject, missing) =
                nearest.unwrap_or_else(|| (first, self.layouts(first).swap_remove(0)));
            return Err(self.lacks(subject, &missing));
        }
        self.subjects = complete;
        Ok(())
    }

    fn lacks(&self, subject: u32, missing: &[Wanted]) -> Error {
        Error::Data(format!(
            "{} lacks {} of {}'s subject {subject}\n  check --data-dir, choose other --subjects, --sessions or --runs, or download with: {}",
            self.folder.clone().unwrap_or_default().display(),
            listing(missing.iter().map(|file| &file.tail)),
            self.dataset.name,
            self.fetch_command(subject)
        ))
    }

    fn fetch_command(&self, subject: u32) -> String {
        let mut command = format!("fcnet fetch {} --subjects {subject}", self.dataset.name);
        for (flag, numbers) in
            [("sessions", &self.selection.sessions), ("runs", &self.selection.runs)]
        {
            command.extend(
                numbers.iter().map(|numbers| format!(" --{flag} {}", List::from_iter(numbers))),
            );
        }
        let folder = self.folder.iter().filter(|_| self.given_folder);
        command.extend(
            folder.map(|folder| format!(" --data-dir {}", shell_word(&folder.to_string_lossy()))),
        );
        command
    }

    fn layouts(&self, subject: u32) -> Vec<Vec<Wanted>> {
        (self.public.layouts)(subject, &self.selection)
    }

    fn find(&self, file: &Wanted) -> Option<PathBuf> {
        let own =
            self.folder.iter().map(|folder| folder.join(&file.path)).filter(|path| path.is_file());
        // The competition's label files have the names of the BNCI recordings.
        let is_recording = |path: &PathBuf| {
            file.is_labels
                || !file.path.ends_with(".mat")
                || fcnet_formats::probe(path) != Role::Companion
        };
        own.chain(self.index.find(&file.tail).into_iter().cloned()).find(is_recording)
    }

    fn missing(&self, layout: Vec<Wanted>) -> Vec<Wanted> {
        layout.into_iter().filter(|file| self.find(file).is_none()).collect()
    }

    /// The subject's files in the first layout that is complete, or else those to download.
    fn locate(&self, subject: u32) -> Result<Vec<Found<'_>>, Vec<Wanted>> {
        let found = |files: &[Wanted]| {
            let (file, path) = (&files[0], self.find(&files[0])?);
            let candidates = graz::label_files(&path, &self.index);
            if let Some(choice) = graz::choice_of_labels(&candidates) {
                self.notices.warn(format!("{}: {choice}", path.display()));
            }
            let labels = match files.get(1) {
                Some(labels) => Some(self.find(labels)?),
                None => candidates.into_iter().next(),
            };
            let (selection, notices) = (&self.selection, &self.notices);
            Some(Found {
                path,
                labels,
                place: file.place,
                selection,
                fetch: self.fetch_command(subject),
                notices,
            })
        };
        let mut layouts = self.layouts(subject);
        let complete = layouts
            .iter()
            .find_map(|layout| layout.chunk_by(|_, next| next.is_labels).map(found).collect());
        complete.ok_or_else(|| self.missing(layouts.swap_remove(0)))
    }

    fn obtain(&self, subject: usize) -> Result<Vec<Found<'_>>> {
        let subject = self.subjects[subject];
        self.download_missing(&[subject], &())?;
        self.locate(subject).map_err(|missing| self.lacks(subject, &missing))
    }

    fn download_missing(&self, subjects: &[u32], progress: &dyn DownloadProgress) -> Result<usize> {
        let missing = || {
            subjects
                .iter()
                .filter_map(|&subject| self.locate(subject).err())
                .flatten()
                .collect::<Vec<_>>()
        };
        if !self.may_download || missing().is_empty() {
            return Ok(0);
        }
        let name = self.dataset.name;
        let folder = self.folder.as_ref().ok_or_else(|| {
            Error::Download(format!(
                "there is no cache folder to download {name} to\n  set FCNET_DATA_CACHE to one"
            ))
        })?;
        let lock = fs::create_dir_all(folder).and_then(|()| File::create(folder.join(".lock")));
        let lock = lock.map_err(|cause| cannot_write(folder, cause))?;
        // Shards of one study share the cache. Where the file system has no locks, go on without.
        let _ = lock.lock();
        let missing = missing();
        if missing.is_empty() {
            return Ok(0);
        }
        let megabytes: f64 = missing.iter().map(|file| file.megabytes).sum();
        let size = if megabytes < 1000.0 {
            format!("{megabytes:.0} MB")
        } else {
            format!("{:.1} GB", megabytes / 1000.0)
        };
        let licence = self.dataset.licence.unwrap_or_default();
        let files =
            if missing.len() == 1 { "1 file".into() } else { format!("{} files", missing.len()) };
        tracing::info!(
            "downloading {files} of {name} ({licence}), about {size}, to {}",
            folder.display()
        );

        let downloader = Downloader::new(&self.store, progress);
        // A mirror is a copy of a cache, and so has single files.
        if let Some(archive) = self.public.archive.filter(|_| self.store.mirror.is_none()) {
            for &subject in subjects {
                if self.locate(subject).is_err() {
                    self.download_archive(&archive(subject), &downloader, folder)?;
                }
            }
            return Ok(missing.len());
        }
        let checksums = self.checksums(&downloader, folder);
        for (file, place) in missing.iter().zip(1..) {
            let checksum = checksums.get(&file.path).map(String::as_str);
            downloader.get(&self.urls(&file.path), &folder.join(&file.path), checksum)?;
            tracing::info!("downloaded {} ({place} of {})", file.tail, missing.len());
        }
        Ok(missing.len())
    }

    /// Keeps the files of all its subjects, so that it is never needed again.
    fn download_archive(
        &self,
        archive: &Archive,
        downloader: &Downloader,
        folder: &Path,
    ) -> Result<()> {
        let path = folder.join(format!(
            "subjects-{}-{}.zip",
            archive.subjects.start(),
            archive.subjects.end()
        ));
        if !path.is_file() {
            downloader.get(&self.urls(&archive.path), &path, None)?;
        }
        let files_of =
            |subject| (self.public.layouts)(subject, &Selection::default()).swap_remove(0);
        unpack(&path, &archive.subjects.clone().flat_map(files_of).collect::<Vec<_>>(), folder)
    }

    fn urls(&self, path: &str) -> Vec<String> {
        match &self.store.mirror {
            Some(mirror) => {
                vec![format!("{}/{}/{path}", mirror.trim_end_matches('/'), self.dataset.name)]
            }
            None => self.public.hosts.iter().map(|host| format!("{host}/{path}")).collect(),
        }
    }

    /// The published digests by path; none, with a warning, if their list cannot be had.
    fn checksums(&self, downloader: &Downloader, folder: &Path) -> HashMap<String, String> {
        let Some(name) = self.public.checksums else { return HashMap::new() };
        let path = folder.join(name);
        if !path.is_file() && downloader.get(&self.urls(name), &path, None).is_err() {
            self.notices.warn(format!(
                "{name} cannot be downloaded, so only lengths and signatures are checked"
            ));
        }
        let text = fs::read_to_string(path).unwrap_or_default();
        let entries = text.lines().filter_map(|line| line.split_once(' '));
        entries
            .map(|(digest, path)| (path.trim_start_matches([' ', '*']).into(), digest.into()))
            .collect()
    }
}

impl Provider for Files {
    fn inputs(&self, subject: usize) -> Result<Vec<Input<'_>>> {
        let found = self.obtain(subject)?.into_iter();
        Ok(found
            .map(|found| {
                Input::of_files(vec![found.path.clone()], move || (self.public.read)(&found))
            })
            .collect())
    }

    fn fingerprint(&self, subject: usize, large: fingerprint::LargeFiles) -> Result<String> {
        let paths = self
            .obtain(subject)?
            .into_iter()
            .flat_map(|found| [Some(found.path), found.labels])
            .flatten();
        fingerprint::of_files(&paths.collect::<Vec<_>>(), large)
    }

    fn download(&self, progress: &dyn DownloadProgress) -> Result<()> {
        self.download_missing(&self.subjects, progress).map(drop)
    }
}
