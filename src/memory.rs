//! Refuses a run that cannot fit, since an allocation that fails would end the process.

use std::fs::read_to_string;
use std::path::Path;

use crate::error::{Error, Result};

/// Below this, asking the system is not worth its time.
const UNCHECKED_BYTES: usize = 32 << 20;

/// The bytes for each weight that a stage of a run adds, at the least.
#[derive(Clone, Copy)]
pub(crate) enum Need {
    /// Working copies, the engines' checks, and the vectors of any method.
    Run = 120,
    /// The pairs and trials of `auto`'s certified route.
    QuasiNewton = 150,
    /// The moments and averages of its adaptive route.
    Adaptive = 70,
}

pub(crate) fn check(weights: usize, need: Need) -> Result<()> {
    let bytes = weights.saturating_mul(need as usize);
    if can_get(bytes) {
        return Ok(());
    }
    Err(Error::Model(format!(
        "its {weights} weights need at least {:.1} GB more memory, which this process cannot get; use fewer features \
         or narrower layers, or allow it more",
        bytes as f64 / 1e9
    )))
}

/// Whether there is room to train on `rows` more rows: for their labels, groups, orders and scores.
pub(crate) fn has_room_for_rows(rows: usize) -> bool {
    const BYTES_PER_ROW: usize = 200;
    can_get(rows.saturating_mul(BYTES_PER_ROW))
}

fn can_get(bytes: usize) -> bool {
    bytes < UNCHECKED_BYTES || (can_reserve(bytes) && container_limit().is_none_or(|limit| bytes <= limit))
}

/// The pages are never touched, so this costs nothing. It fails beyond a cap on the process, or the machine's memory.
fn can_reserve(bytes: usize) -> bool {
    let mut room = Vec::<u8>::new();
    let is_granted = room.try_reserve_exact(bytes).is_ok();
    std::hint::black_box(room);
    is_granted
}

/// A Linux container grants any reservation, and ends the process once it uses more than this.
fn container_limit() -> Option<usize> {
    least_limit(&read_to_string("/proc/self/cgroup").unwrap_or_default(), Path::new("/sys/fs/cgroup"))
}

/// The least limit of the process's control groups and of those around them, in either version of their layout.
fn least_limit(memberships: &str, mount: &Path) -> Option<usize> {
    let group_of = |is_wanted: fn(&str) -> bool| {
        let mut entries = memberships.lines().filter_map(|line| line.split_once(':')?.1.split_once(':'));
        entries.find(|(controllers, _)| is_wanted(controllers)).map_or("", |(_, group)| group.trim_start_matches('/'))
    };
    let layouts = [
        (mount.to_path_buf(), group_of(str::is_empty), "memory.max"),
        (mount.join("memory"), group_of(|list| list.split(',').any(|name| name == "memory")), "memory.limit_in_bytes"),
    ];
    let files = layouts
        .iter()
        .flat_map(|(root, group, file)| Path::new(group).ancestors().map(move |group| root.join(group).join(file)));
    files.filter_map(|file| read_to_string(file).ok()?.trim().parse().ok()).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_of_nested_limits_counts_in_both_layouts() {
        let mount = tempfile::tempdir().unwrap();
        let limits = [("a/b/memory.max", "max"), ("a/memory.max", "700\n"), ("memory/c/memory.limit_in_bytes", "500")];
        for (file, limit) in limits {
            std::fs::create_dir_all(mount.path().join(file).parent().unwrap()).unwrap();
            std::fs::write(mount.path().join(file), limit).unwrap();
        }
        assert_eq!(least_limit("0::/a/b\n", mount.path()), Some(700));
        assert_eq!(least_limit("5:cpu:/a\n4:blkio,memory:/c/d\n", mount.path()), Some(500));
        assert_eq!(least_limit("0::/\n", mount.path()), None);
    }
}
