//! Replacing a file in one step.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use tempfile::NamedTempFile;

use super::destination::{Destination, Identity, is_standard_output};
use crate::error::{Error, Result};

/// Checks that a file could be written at this path, and leaves the path as it is. Call it before a long run.
pub fn check_writable(path: impl AsRef<Path>) -> Result<()> {
    let path = path.as_ref();
    let check = || match Destination::of(path)? {
        Destination::File(target) => draft(&target).map(drop),
        _ => Ok(()),
    };
    check().map_err(|source| Error::Write { path: path.into(), source })
}

/// Checks that each output can be written, and is neither an input nor another output under any name.
///
/// An output comes with the name that an error gives it. `-` is standard input among the inputs, and standard output
/// among the outputs.
pub fn check_outputs<'a>(inputs: impl IntoIterator<Item = &'a Path>, outputs: &[(&str, &Path)]) -> Result<()> {
    let mut taken: Vec<Identity> = inputs.into_iter().filter_map(Identity::of_input).collect();
    let mut standard_output_is_taken = false;
    for &(name, path) in outputs {
        check_writable(path)?;
        let file = Identity::of_output(path);
        let is_printed = is_standard_output(path);
        if file.as_ref().is_some_and(|file| taken.contains(file)) || (is_printed && standard_output_is_taken) {
            let problem = format!("{} is also an input or another output; choose another name", path.display());
            return Err(Error::setting(name, problem));
        }
        taken.extend(file);
        standard_output_is_taken |= is_printed;
    }
    Ok(())
}

/// Writes beside the path and then renames, so that a failure or a kill leaves an earlier file whole.
/// A stream or a device is added to instead.
pub(crate) fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    let write = || match Destination::of(path)? {
        Destination::File(target) => replace(&target, bytes, sync_folder),
        Destination::StandardOutput => send(io::stdout().lock(), bytes),
        Destination::StandardError => send(io::stderr().lock(), bytes),
        Destination::Descriptor | Destination::Device => send(File::options().append(true).open(path)?, bytes),
    };
    write().map_err(|source| Error::Write { path: path.into(), source })
}

/// A reader that has gone, as `head` does, is no failure.
fn send(mut stream: impl Write, bytes: &[u8]) -> io::Result<()> {
    match stream.write_all(bytes).and_then(|()| stream.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome,
    }
}

fn replace(target: &Path, bytes: &[u8], sync_folder: impl FnOnce(&Path) -> io::Result<()>) -> io::Result<()> {
    let mut draft = draft(target)?;
    draft.as_file_mut().write_all(bytes)?;
    unless_unsupported(draft.as_file().sync_all())?;
    match draft.persist(target).map_err(|failure| failure.error) {
        // A file that is a mount point, as in a container, cannot be replaced. The draft has shown that the bytes fit.
        Err(error) if matches!(error.kind(), io::ErrorKind::ResourceBusy | io::ErrorKind::CrossesDevices) => {
            let mut file = File::options().write(true).truncate(true).open(target)?;
            file.write_all(bytes).and_then(|()| unless_unsupported(file.sync_all()))
        }
        renamed => renamed.and_then(|_| sync_folder(folder_of(target))),
    }
}

/// Makes a rename outlast a power failure.
fn sync_folder(folder: &Path) -> io::Result<()> {
    unless_unsupported(File::open(folder).and_then(|folder| folder.sync_all()))
}

/// Some systems, shares and folders allow no sync, and the file is there all the same.
fn unless_unsupported(synced: io::Result<()>) -> io::Result<()> {
    use io::ErrorKind::*;
    /// `ENOTTY`, and on macOS `ENOTSUP`, which have no kind of their own.
    const UNSUPPORTED_CODES: &[i32] = if cfg!(target_os = "macos") {
        &[25, 45]
    } else if cfg!(unix) {
        &[25]
    } else {
        &[]
    };
    match synced {
        Err(error) if matches!(error.kind(), PermissionDenied | InvalidInput | Unsupported) => Ok(()),
        Err(error) if error.raw_os_error().is_some_and(|code| UNSUPPORTED_CODES.contains(&code)) => Ok(()),
        outcome => outcome,
    }
}

fn folder_of(target: &Path) -> &Path {
    target.parent().unwrap_or(target)
}

/// An empty file beside the target, with its permissions.
fn draft(target: &Path) -> io::Result<NamedTempFile> {
    let permissions = fs::metadata(target).ok().map(|about| about.permissions());
    if permissions.as_ref().is_some_and(fs::Permissions::readonly) {
        return Err(io::ErrorKind::PermissionDenied.into());
    }
    let create = |name: &Path| File::options().write(true).create_new(true).open(name);
    let draft = tempfile::Builder::new().prefix(".cantle-").make_in(folder_of(target), create)?;
    if let Some(permissions) = permissions {
        draft.as_file().set_permissions(permissions)?;
    }
    Ok(draft)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_sync_that_is_unsupported_is_forgiven() {
        assert!(unless_unsupported(Err(io::ErrorKind::Unsupported.into())).is_ok());
        assert!(unless_unsupported(Err(io::ErrorKind::StorageFull.into())).is_err());
    }

    #[test]
    fn the_folder_is_synced_after_the_rename() {
        let folder = tempfile::tempdir().unwrap();
        let target = folder.path().join("file");
        let mut seen = None;
        let watch = |synced: &Path| {
            seen = Some((synced.to_path_buf(), fs::read(&target)?));
            sync_folder(synced)
        };
        replace(&target, b"new", watch).unwrap();
        assert_eq!(seen, Some((folder.path().into(), b"new".into())));
        assert!(replace(&target, b"newer", |_| Err(io::ErrorKind::StorageFull.into())).is_err());
    }
}
