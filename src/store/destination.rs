//! What an output's path stands for: a file to replace, or a stream that must only be added to.

use std::fs::{self, Metadata};
use std::io;
use std::path::{Path, PathBuf};

/// As many links as Linux follows.
const MOST_LINKS: usize = 40;

#[derive(Debug, PartialEq)]
pub(super) enum Destination {
    StandardOutput,
    StandardError,
    /// Another file that the process was given open, such as `/dev/fd/3`.
    Descriptor,
    /// A device or a named pipe.
    Device,
    /// A regular file, which need not exist yet, by its path without links.
    File(PathBuf),
}

impl Destination {
    pub fn of(path: &Path) -> io::Result<Self> {
        if is_dash(path) {
            return Ok(Self::StandardOutput);
        }
        let about = match fs::metadata(path) {
            Ok(about) if about.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
            Ok(about) => Some(about),
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            Err(error) => return Err(error),
        };
        let target = follow_links(path)?;
        if is_descriptor(&target) {
            return match target.file_name().and_then(|name| name.to_str()) {
                Some("1") => Ok(Self::StandardOutput),
                Some("2") => Ok(Self::StandardError),
                _ if about.is_some() => Ok(Self::Descriptor),
                _ => Err(io::ErrorKind::NotFound.into()),
            };
        }
        let Some(about) = about else { return Ok(Self::File(target)) };
        // The shell may have sent a stream to this very file, as in `--trace log >> log`.
        let receives = |stream| Identity::of(&about).is_some_and(|file| Some(file) == stream);
        Ok(if !about.is_file() {
            Self::Device
        } else if receives(Identity::of_stream(io::stdout())) {
            Self::StandardOutput
        } else if receives(Identity::of_stream(io::stderr())) {
            Self::StandardError
        } else {
            Self::File(target)
        })
    }
}

/// Whether what is saved at this path goes to standard output: `-`, `/dev/stdout`, or the file that it was sent to.
pub fn is_standard_output(path: impl AsRef<Path>) -> bool {
    Destination::of(path.as_ref()).is_ok_and(|destination| destination == Destination::StandardOutput)
}

/// Whether a second write to this path would follow the first, and not replace it.
pub(crate) fn is_stream(path: &Path) -> bool {
    use Destination::*;
    matches!(Destination::of(path), Ok(StandardOutput | StandardError | Descriptor))
}

fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Where a chain of links ends, whether or not a file is there. It stops at an open descriptor.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_path_buf();
    for _ in 0..=MOST_LINKS {
        let names_a_folder = path.to_string_lossy().ends_with(std::path::is_separator);
        let name = path.file_name().filter(|_| !names_a_folder).ok_or(io::ErrorKind::InvalidFilename)?;
        let folder = std::path::absolute(&path)?.parent().ok_or(io::ErrorKind::InvalidFilename)?.canonicalize()?;
        let whole = folder.join(name);
        if is_descriptor(&whole) || !whole.is_symlink() {
            return Ok(whole);
        }
        path = folder.join(fs::read_link(whole)?);
    }
    Err(io::ErrorKind::InvalidFilename.into())
}

/// Whether a path, with its folder resolved, names one of this process's open files.
fn is_descriptor(path: &Path) -> bool {
    ["/dev/fd", "/proc/self/fd", "/proc/thread-self/fd"]
        .into_iter()
        .filter_map(|folder| fs::canonicalize(folder).ok())
        .any(|folder| path.parent() == Some(&folder))
}

/// What tells a regular file from all others, under any of its names.
#[derive(PartialEq)]
pub(super) enum Identity {
    #[cfg(unix)]
    Node { device: u64, inode: u64 },
    /// For a file that does not exist yet, and on systems without inodes.
    Path(PathBuf),
}

impl Identity {
    pub fn of_input(path: &Path) -> Option<Self> {
        if is_dash(path) { Self::of_stream(io::stdin()) } else { Self::of_path(path) }
    }

    pub fn of_output(path: &Path) -> Option<Self> {
        if is_dash(path) { Self::of_stream(io::stdout()) } else { Self::of_path(path) }
    }

    fn of_path(path: &Path) -> Option<Self> {
        let by_name = || follow_links(path).ok().map(Self::Path);
        match fs::metadata(path) {
            Ok(about) if about.is_file() => Self::of(&about).or_else(by_name),
            Ok(_) => None,
            Err(_) => by_name(),
        }
    }
}

#[cfg(unix)]
impl Identity {
    fn of(about: &Metadata) -> Option<Self> {
        use std::os::unix::fs::MetadataExt;
        about.is_file().then(|| Self::Node { device: about.dev(), inode: about.ino() })
    }

    fn of_stream(stream: impl std::os::fd::AsFd) -> Option<Self> {
        Self::of(&fs::File::from(stream.as_fd().try_clone_to_owned().ok()?).metadata().ok()?)
    }
}

#[cfg(not(unix))]
impl Identity {
    fn of(_: &Metadata) -> Option<Self> {
        None
    }

    fn of_stream<Stream>(_: Stream) -> Option<Self> {
        None
    }
}
