//! The edge folder. `hosts/NAME/` holds one empty file, whose name is the route's text.
//!
//! Each change that Caddy can see is one system call: creating, renaming or deleting that file. So no
//! request sees half a change, and a kill leaves at worst an empty directory, which serves nothing.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use tenantry_shared::model::route::{Route, is_plain_name};

use crate::error::{Result, SyncError};

pub const HOSTS: &str = "hosts";
const CURSOR: &str = "cursor";
const LOCK: &str = "lock";

pub struct Folder {
    root: PathBuf,
    hosts: PathBuf,
    /// `hosts`, kept open so that no directory made in its place can get the same inode number.
    opened: File,
    _lock: File,
}

/// What [`Folder::set`] does when the new route would take a site down, or hand it to another tenant.
#[derive(Clone, Copy, PartialEq)]
pub enum OnLoss {
    Apply,
    Hold,
}

impl Folder {
    pub fn open(root: &Path) -> Result<Self> {
        let hosts = root.join(HOSTS);
        fs::create_dir_all(&hosts).map_err(SyncError::at(root))?;
        let lock = File::create(root.join(LOCK)).map_err(SyncError::at(root))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => SyncError::FolderInUse(root.to_owned()),
            TryLockError::Error(source) => SyncError::at(root)(source),
        })?;
        let opened = File::open(&hosts).map_err(SyncError::at(&hosts))?;
        Ok(Self { root: root.to_owned(), hosts, opened, _lock: lock })
    }

    /// Whether somebody has deleted or moved the folder since it was opened.
    pub fn was_replaced(&self) -> bool {
        let inode = |metadata: io::Result<fs::Metadata>| metadata.map(|metadata| metadata.ino()).ok();
        inode(fs::metadata(&self.hosts)) != inode(self.opened.metadata())
    }

    /// How far the folder has followed the feed.
    pub fn cursor(&self) -> Option<String> {
        let text = fs::read_to_string(self.root.join(CURSOR)).ok()?;
        Some(text.trim().to_owned()).filter(|cursor| !cursor.is_empty())
    }

    /// Nothing is flushed. After a power cut the cursor is at worst old or empty, and the comparison
    /// at the next start mends the rest.
    pub fn store_cursor(&self, cursor: &str) -> Result<()> {
        let (path, draft) = (self.root.join(CURSOR), self.root.join(CURSOR).with_extension("new"));
        fs::write(&draft, cursor).and_then(|()| fs::rename(&draft, &path)).map_err(SyncError::at(&path))
    }

    /// The names in the folder, in any order. What is not a host name is not ours, and is left out.
    pub fn hostnames(&self) -> Result<impl Iterator<Item = Result<String>>> {
        let entries = fs::read_dir(&self.hosts).map_err(SyncError::at(&self.hosts))?;
        Ok(entries.filter_map(|entry| match entry {
            Ok(entry) => entry.file_name().into_string().ok().filter(|name| is_plain_name(name)).map(Ok),
            Err(source) => Some(Err(SyncError::at(&self.hosts)(source))),
        }))
    }

    /// Gives `hostname` a route, or none. Returns false if it held the present route instead.
    pub fn set(&self, hostname: &str, route: Option<&Route>, on_loss: OnLoss) -> Result<bool> {
        let file_name = route.map(Route::to_string);
        if !is_plain_name(hostname) || file_name.as_ref().is_some_and(|text| text.parse::<Route>().is_err()) {
            return Err(SyncError::UnsafeEntry(hostname.to_owned()));
        }
        let dir = self.hosts.join(hostname);
        let apply = || {
            let files = files_in(&dir, route.is_some())?;
            let is_lost =
                |file: &String| file.parse::<Route>().is_ok_and(|present| present.is_lost_to(route));
            if on_loss == OnLoss::Hold && files.iter().any(is_lost) {
                return Ok(false);
            }
            match &file_name {
                Some(wanted) => leave_only(&dir, files, wanted)?,
                None => fs::remove_dir_all(&dir).or_else(|error| unless(ErrorKind::NotFound, error))?,
            }
            Ok(true)
        };
        apply().map_err(SyncError::at(&dir))
    }
}

fn unless<T: Default>(harmless: ErrorKind, error: io::Error) -> io::Result<T> {
    if error.kind() == harmless { Ok(T::default()) } else { Err(error) }
}

/// Creating comes first because it spares a first sync, which creates every directory, from reading any.
fn files_in(dir: &Path, create: bool) -> io::Result<Vec<String>> {
    if create {
        match DirBuilder::new().create(dir) {
            Ok(()) => return Ok(Vec::new()),
            Err(error) => unless::<()>(ErrorKind::AlreadyExists, error)?,
        }
    }
    let names =
        |entries: fs::ReadDir| entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into())).collect();
    fs::read_dir(dir).map_or_else(|error| unless(ErrorKind::NotFound, error), names)
}

fn leave_only(dir: &Path, mut files: Vec<String>, wanted: &str) -> io::Result<()> {
    if !files.iter().any(|file| file == wanted) {
        match files.pop() {
            Some(old) => fs::rename(dir.join(old), dir.join(wanted))?,
            None => drop(File::create(dir.join(wanted))?),
        }
    }
    files.iter().filter(|file| *file != wanted).try_for_each(|stray| fs::remove_file(dir.join(stray)))
}

#[cfg(test)]
mod tests {
    use tenantry_shared::model::route::Action;

    use super::*;

    fn with(action: Action) -> Route {
        Route { action, ..Route::without_tenant() }
    }

    #[test]
    fn no_entry_reaches_outside_its_own_directory() {
        let root = tempfile::tempdir().unwrap();
        let folder = Folder::open(&root.path().join("edge")).unwrap();
        for bad in ["..", ".", "", "../x", "/tmp/x", "a/b", "a\0", "{env.X}"] {
            let redirect = with(Action::Redirect { to: bad.into() });
            for (hostname, route) in
                [(bad, None), (bad, Some(&with(Action::Wait))), ("a.test", Some(&redirect))]
            {
                assert!(
                    matches!(folder.set(hostname, route, OnLoss::Apply), Err(SyncError::UnsafeEntry(_))),
                    "{bad}"
                );
            }
        }
        assert_eq!(fs::read_dir(root.path()).unwrap().count(), 1);
        assert_eq!(fs::read_dir(&folder.hosts).unwrap().count(), 0);
    }

    #[test]
    fn whatever_a_directory_held_it_ends_with_the_one_file() {
        let root = tempfile::tempdir().unwrap();
        let (folder, dir) = (Folder::open(root.path()).unwrap(), root.path().join("hosts/a.test"));
        for before in [&[][..], &["wait,,"], &["stray", "serve,,"], &["stray", "redirect,,b.test"]] {
            fs::create_dir(&dir).unwrap();
            before.iter().for_each(|file| fs::write(dir.join(file), "").unwrap());
            assert!(folder.set("a.test", Some(&Route::without_tenant()), OnLoss::Hold).unwrap());
            assert_eq!(files_in(&dir, false).unwrap(), ["serve,,"]);
            assert!(!folder.set("a.test", None, OnLoss::Hold).unwrap() && dir.exists());
            assert!(folder.set("a.test", None, OnLoss::Apply).unwrap() && !dir.exists());
        }
    }

    #[test]
    fn a_folder_has_one_writer() {
        let root = tempfile::tempdir().unwrap();
        let _first = Folder::open(root.path()).unwrap();
        assert!(matches!(Folder::open(root.path()), Err(SyncError::FolderInUse(_))));
    }
}
