//! Which files belong to which subject, session and run.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};

use fcnet_formats::{Role, probe};

use super::bids;
use crate::error::listing;
use crate::store::{entries, file_name, natural, stem};
use crate::{DataSettings, Error, List, Result};

/// How far below a subject's folder recordings are looked for.
const DEEPEST: usize = 3;

pub(super) struct Subject {
    pub name: String,
    /// In order of recording.
    pub files: Vec<DataFile>,
}

#[derive(Clone)]
pub(super) struct DataFile {
    pub path: PathBuf,
    /// The name of its session, from which `session` follows.
    pub session_name: Option<String>,
    pub session: Option<u32>,
    pub run: Option<u32>,
}

impl DataFile {
    pub fn new(path: PathBuf, session_name: Option<String>) -> Self {
        Self { path, session_name, session: None, run: None }
    }
}

/// The subjects at `paths`: those in one folder, or one for each of several files and folders.
pub(super) fn subjects(paths: &[PathBuf], settings: &mut DataSettings) -> Result<Vec<Subject>> {
    let one_subject = settings.one_subject == Some(true);
    let mut subjects = match paths {
        [root] if !bids::subject_folders(root).is_empty() => {
            bids::subjects(&bids::subject_folders(root), settings)?
        }
        _ if paths.iter().all(|path| bids::is_subject_folder(path)) => {
            bids::subjects(paths, settings)?
        }
        _ if settings.task.is_some() => {
            return Err(Error::Usage(
                "--task applies only to a BIDS root\n  leave it out, or change --data".into(),
            ));
        }
        [folder] if folder.is_dir() && !one_subject => {
            let inside = entries(folder).map_err(Error::reading(folder))?;
            with_fallback(|role| {
                let is_subject = |path: &&PathBuf| path.is_dir() || probe(path) == role;
                let mut subjects =
                    one_each(&Vec::from_iter(inside.iter().filter(is_subject).cloned()), role)?;
                subjects.retain(|subject| !subject.files.is_empty());
                Ok(subjects)
            })?
        }
        _ => with_fallback(|role| one_each(paths, role))?,
    };
    let empty = subjects
        .iter()
        .position(|subject| subject.files.is_empty())
        .or(subjects.is_empty().then_some(0));
    if let Some(empty) = empty {
        let extensions = fcnet_formats::FORMATS.iter().flat_map(|format| format.extensions());
        return Err(Error::Data(format!(
            "{} holds no recording\n  give --data a folder with a file or a subfolder for each subject; the formats are {}",
            paths[empty.min(paths.len() - 1)].display(),
            listing(extensions)
        )));
    }
    if one_subject && subjects.len() > 1 {
        let name =
            paths[0].parent().filter(|_| paths.len() > 1).map_or(file_name(&paths[0]), file_name);
        subjects = vec![Subject {
            name,
            files: subjects.into_iter().flat_map(|subject| subject.files).collect(),
        }];
    }
    number_sessions(&mut subjects);
    subjects.iter_mut().for_each(|subject| number_runs(&mut subject.files));
    Ok(subjects)
}

pub(super) fn is_data(path: &Path) -> bool {
    probe(path) == Role::Data
}

/// The subjects that `find` gives among recordings, or else among files that often are by-products.
fn with_fallback(find: impl Fn(Role) -> Result<Vec<Subject>>) -> Result<Vec<Subject>> {
    let subjects = find(Role::Data)?;
    if subjects.iter().any(|subject| !subject.files.is_empty()) {
        Ok(subjects)
    } else {
        find(Role::Fallback)
    }
}

fn one_each(paths: &[PathBuf], role: Role) -> Result<Vec<Subject>> {
    let plain = |path: &PathBuf| if path.is_dir() { file_name(path) } else { stem(path) };
    let with_extension = |path: &PathBuf| file_name(path);
    let with_folder = |path: &PathBuf| {
        format!("{}-{}", path.parent().map(file_name).unwrap_or_default(), plain(path))
    };
    let namings: [&dyn Fn(&PathBuf) -> String; 3] = [&plain, &with_folder, &with_extension];
    let names =
        namings.iter().map(|name| paths.iter().map(name).collect::<Vec<_>>()).find(|names| {
            // Names become file names, and some file systems ignore case.
            names.iter().map(|name| name.to_lowercase()).collect::<HashSet<_>>().len()
                == names.len()
        });
    let names = names.ok_or_else(|| {
        let paths = listing(paths.iter().map(|path| path.display()));
        Error::Usage(format!("some of these would be subjects of the same name: {paths}\n  give each once, or rename them"))
    })?;
    let subject = |(path, name): (&PathBuf, String)| {
        let mut files = Vec::new();
        match path.is_dir() {
            true => collect(path, role, None, 0, &mut files)?,
            false => files.push(DataFile::new(path.clone(), None)),
        }
        Ok(Subject { name, files })
    };
    paths.iter().zip(names).map(subject).collect()
}

/// The recordings below a subject's folder. Its subfolders are sessions.
fn collect(
    folder: &Path,
    role: Role,
    session: Option<&str>,
    depth: usize,
    files: &mut Vec<DataFile>,
) -> Result<()> {
    for path in entries(folder).map_err(Error::reading(folder))? {
        if probe(&path) == role {
            files.push(DataFile::new(path, session.map(String::from)));
        } else if path.is_dir() && depth < DEEPEST {
            collect(&path, role, Some(session.unwrap_or(&file_name(&path))), depth + 1, files)?;
        }
    }
    Ok(())
}

fn numbers_in(name: &str) -> impl DoubleEndedIterator<Item = u32> {
    name.split(|c: char| !c.is_ascii_digit()).filter_map(|digits| digits.parse().ok())
}

/// The last number in each name if those rise, else the places from 1.
fn numbering<'a>(names: impl Iterator<Item = &'a String> + Clone) -> Vec<u32> {
    let stated: Option<Vec<u32>> = names.clone().map(|name| numbers_in(name).next_back()).collect();
    stated
        .filter(|numbers| numbers.is_sorted_by(|a, b| a < b))
        .unwrap_or_else(|| (1..).take(names.count()).collect())
}

/// Natural order, except that the alphabet would put `post` before `pre` and `test` before `train`.
pub(super) fn chronological(name: &str) -> (bool, (String, String)) {
    let lower = name.to_lowercase();
    let late = ["post", "test", "eval", "after", "online"].iter().any(|word| lower.contains(word));
    (late && numbers_in(name).next().is_none(), natural(name))
}

fn number_sessions(subjects: &mut [Subject]) {
    let files = subjects.iter().flat_map(|subject| &subject.files);
    let mut names =
        Vec::from_iter(files.filter_map(|file| file.session_name.clone()).collect::<BTreeSet<_>>());
    names.sort_by_cached_key(|name| chronological(name));
    let numbers = numbering(names.iter());
    if names.len() > 1
        && names
            .iter()
            .zip(&numbers)
            .any(|(name, &number)| numbers_in(name).next_back() != Some(number))
    {
        let order = names.iter().zip(&numbers).map(|(name, number)| format!("{number} is {name}"));
        tracing::info!("taking the sessions in this order: {}", listing(order));
    }
    let numbers: HashMap<String, u32> = names.into_iter().zip(numbers).collect();
    for subject in subjects {
        subject
            .files
            .iter_mut()
            .for_each(|file| file.session = file.session_name.as_ref().map(|name| numbers[name]));
        subject.files.sort_by_key(|file| file.session);
    }
}

fn number_runs(files: &mut [DataFile]) {
    for session in files.chunk_by_mut(|a, b| a.session == b.session) {
        let label =
            |file: &DataFile| bids::entity(&file.path, "run").unwrap_or_else(|| stem(&file.path));
        let labels: Vec<String> = session.iter().map(label).collect();
        // The number in the name of a lone file is more likely its subject's.
        let lone = matches!(session, [file] if bids::entity(&file.path, "run").is_none());
        let numbers = if lone { vec![1] } else { numbering(labels.iter()) };
        session.iter_mut().zip(numbers).for_each(|(file, run)| file.run = Some(run));
    }
}

/// The positions in `names` of the subjects in `wanted`, given by name or by the number in it.
pub(super) fn choose(names: &[&str], wanted: &List, data: &str) -> Result<Vec<usize>> {
    let matching = |test: &dyn Fn(&str) -> bool| {
        Vec::from_iter((0..names.len()).filter(|&index| test(names[index])))
    };
    let mut chosen = Vec::new();
    for item in &wanted.0 {
        // A name such as 01-02 is not a range.
        let items = if names.contains(&item.as_str()) {
            vec![item.clone()]
        } else {
            List(vec![item.clone()]).expanded("subjects")?
        };
        for item in items {
            let tests: [&dyn Fn(&str) -> bool; 3] = [
                &|name| name == item,
                &|name| {
                    name.trim_start_matches("sub-")
                        .eq_ignore_ascii_case(item.trim_start_matches("sub-"))
                },
                &|name| {
                    item.parse().is_ok_and(|number: u32| numbers_in(name).next() == Some(number))
                },
            ];
            match tests.iter().map(|test| matching(test)).find(|found| !found.is_empty()).as_deref()
            {
                Some(&[index]) if chosen.contains(&index) => {}
                Some(&[index]) => chosen.push(index),
                Some(several) => {
                    let several = listing(several.iter().map(|&index| names[index]));
                    return Err(Error::Usage(format!(
                        "--subjects {item} could be any of {several}\n  give the whole name"
                    )));
                }
                None => {
                    return Err(Error::Usage(format!(
                        "{data} has no subject {item}\n  it has: {}\n  give --subjects these names, or the numbers in them",
                        listing(names)
                    )));
                }
            }
        }
    }
    Ok(chosen)
}
