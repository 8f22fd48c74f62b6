//! Taking a dataset's files out of a downloaded ZIP file.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use zip::ZipArchive;

use super::public::Wanted;
use crate::download::cannot_write;
use crate::store::ends_in;
use crate::{Error, Result};

/// Writes each of `files` to its place below `folder`, and then deletes `archive`. The names are
/// ours, so nothing in the archive decides where a file goes.
pub(super) fn unpack(archive: &Path, files: &[Wanted], folder: &Path) -> Result<()> {
    let damaged = |cause: &dyn std::fmt::Display| {
        let archive = archive.display();
        Error::Download(format!(
            "{archive} is damaged: {cause}\n  delete it, and run the same command again"
        ))
    };
    let opened = File::open(archive).map_err(|cause| damaged(&cause))?;
    let mut zip = ZipArchive::new(opened).map_err(|cause| damaged(&cause))?;
    let count = zip.len();
    let name_of = |at| zip.by_index_raw(at).ok().and_then(|member| member.enclosed_name());
    let names: Vec<_> = (0..count).map(name_of).collect();
    for file in files {
        let member = file.member.as_ref().unwrap_or(&file.tail);
        let at =
            names.iter().position(|name| name.as_ref().is_some_and(|name| ends_in(name, member)));
        let at = at.ok_or_else(|| damaged(&format!("it has no {member}")))?;
        let mut content = zip.by_index(at).map_err(|cause| damaged(&cause))?;
        let (path, partial) = (folder.join(&file.path), folder.join("unpacking.part"));
        let mut write = || {
            fs::create_dir_all(path.parent().unwrap_or(folder))?;
            io::copy(&mut content, &mut File::create(&partial)?)?;
            fs::rename(&partial, &path)
        };
        write().map_err(|cause| match cause.kind() {
            io::ErrorKind::InvalidData | io::ErrorKind::InvalidInput => damaged(&cause),
            _ => cannot_write(&path, cause),
        })?;
    }
    fs::remove_file(archive).map_err(|cause| cannot_write(archive, cause))
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use zip::{ZipWriter, write::SimpleFileOptions};

    use super::*;

    #[test]
    fn members_go_to_our_own_names_and_a_missing_one_keeps_the_archive() {
        let folder = tempfile::tempdir().unwrap();
        let archive = folder.path().join("all.zip");
        let mut zip = ZipWriter::new(File::create(&archive).unwrap());
        for name in ["../cl.mat", "data/cyy_7.mat", "data/CL_7.mat"] {
            zip.start_file(name, SimpleFileOptions::default()).unwrap();
            zip.write_all(name.as_bytes()).unwrap();
        }
        zip.finish().unwrap();
        let wanted = |member: &str| {
            [Wanted { member: Some(member.into()), ..Wanted::new("a/1.mat".into(), 0.0, 1) }]
        };
        let refusal = unpack(&archive, &wanted("ls*.mat"), folder.path()).unwrap_err().to_string();
        assert!(refusal.contains("all.zip is damaged: it has no ls*.mat"), "{refusal}");
        unpack(&archive, &wanted("data/cl*.mat"), folder.path()).unwrap();
        assert_eq!(fs::read(folder.path().join("a/1.mat")).unwrap(), b"data/CL_7.mat");
        assert!(!archive.exists());
    }
}
