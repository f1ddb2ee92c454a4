//! The files that `-f` names.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::Finding;

const MAX_FILES: usize = 1000;
const MAX_TOTAL_BYTES: usize = 16 << 20;

#[derive(clap::Args)]
pub(crate) struct Files {
    /// Manifests: a file, a folder of .yaml, .yml and .json files, or - for standard input
    #[arg(long = "filename", short = 'f', value_name = "FILE", required = true, num_args = 1..)]
    paths: Vec<PathBuf>,
    /// A pipe can be read only once.
    #[arg(skip)]
    piped: HashMap<PathBuf, Vec<u8>>,
    /// A folder that is read after the others, whenever it exists.
    #[arg(skip)]
    pub(crate) also: Option<PathBuf>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Source {
    pub(crate) name: String,
    pub(crate) bytes: Vec<u8>,
}

impl Files {
    pub(crate) fn read(&mut self) -> Result<Vec<Source>, Finding> {
        let (mut sources, mut room) = (Vec::new(), MAX_TOTAL_BYTES);
        for path in self.list()? {
            let name = path.display().to_string();
            let bytes = self.contents(&path, room).map_err(|error| unreadable(&path, &error))?;
            let too_much = || Finding::about(&name, "the manifests are over the limit of 16 MiB in all; name fewer");
            room = room.checked_sub(bytes.len()).ok_or_else(too_much)?;
            sources.push(Source { name, bytes });
        }
        Ok(sources)
    }

    fn list(&self) -> Result<Vec<PathBuf>, Finding> {
        let mut all = Vec::new();
        for path in self.paths.iter().chain(self.also.iter().filter(|folder| folder.is_dir())) {
            let found = if path.is_dir() {
                manifests_in(path).map_err(|error| unreadable(path, &error))?
            } else {
                vec![path.clone()]
            };
            for file in found {
                if !all.contains(&file) {
                    all.push(file);
                }
            }
            if all.len() > MAX_FILES {
                return Err(Finding::about(
                    &path.display().to_string(),
                    format!("there are over {MAX_FILES} files; name fewer"),
                ));
            }
        }
        Ok(all)
    }

    /// Reads one byte more than there is room for, so that the caller can tell.
    fn contents(&mut self, path: &Path, room: usize) -> io::Result<Vec<u8>> {
        if let Some(bytes) = self.piped.get(path) {
            return Ok(bytes.clone());
        }
        let is_stdin = path == Path::new("-");
        let input: Box<dyn Read> = if is_stdin { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
        let mut bytes = Vec::new();
        input.take(room as u64 + 1).read_to_end(&mut bytes)?;
        if is_stdin || !fs::metadata(path)?.is_file() {
            self.piped.insert(path.to_owned(), bytes.clone());
        }
        Ok(bytes)
    }
}

/// Hidden files are left out, since editors keep their drafts in them.
fn manifests_in(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().to_ascii_lowercase();
        let wanted = [".yaml", ".yml", ".json"].iter().any(|extension| name.ends_with(extension));
        if wanted && !name.starts_with('.') && !entry.path().is_dir() && found.len() <= MAX_FILES {
            found.push(entry.path());
        }
    }
    found.sort();
    Ok(found)
}

fn unreadable(path: &Path, error: &io::Error) -> Finding {
    Finding::about(&path.display().to_string(), format!("cannot read it: {error}; check the path and its permissions"))
}
