//! The file of generated keys, which a crash never leaves half written.

use std::io::Write;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::Path;

use super::Key;
use crate::{OrInternal, Result};

/// Creates a folder that only this user can enter.
pub fn create_private_dir(path: &Path) -> Result<()> {
    let made = std::fs::DirBuilder::new().recursive(true).mode(0o700).create(path);
    made.context(format_args!("cannot create {} (TENANTRY_DATA_DIR)", path.display()))
}

/// Reads the key file, creating it if there is none.
pub fn keys_in(path: &Path) -> Result<Vec<Key>> {
    let file = format!("the key file {}", path.display());
    if !path.exists() {
        create_private_dir(path.parent().unwrap_or(path))?;
        write_once(path, &Key::generate()).context(&file)?;
    }
    let text = std::fs::read_to_string(path).context(&file)?;
    text.trim().split('\n').map(Key::parse).collect::<Result<_, _>>().context(&file)
}

/// Puts a new key in front of those in the file.
pub fn add_key(path: &Path) -> std::io::Result<()> {
    let older = std::fs::read_to_string(path)?;
    let draft = write_draft(path, &format!("{}\n{}", Key::generate(), older.trim()))?;
    std::fs::rename(draft, path).and_then(|()| sync_folder(path))
}

/// Linking is atomic and never replaces, so processes that start together end up with one whole key.
fn write_once(path: &Path, text: &str) -> std::io::Result<()> {
    let draft = write_draft(path, text)?;
    let linked = std::fs::hard_link(&draft, path);
    std::fs::remove_file(&draft)?;
    linked.or_else(|cause| if path.exists() { Ok(()) } else { Err(cause) }).and_then(|()| sync_folder(path))
}

fn write_draft(path: &Path, text: &str) -> std::io::Result<std::path::PathBuf> {
    let draft = path.with_extension(super::new_hex_token());
    let mut file = std::fs::OpenOptions::new().write(true).create_new(true).mode(0o600).open(&draft)?;
    writeln!(file, "{text}")?;
    file.sync_all().map(|()| draft)
}

/// The key must be on disk before anything that it encrypts is.
fn sync_folder(path: &Path) -> std::io::Result<()> {
    std::fs::File::open(path.parent().unwrap_or(path))?.sync_all()
}
