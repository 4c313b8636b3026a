//! Real processes and threads on real files, through the public API.

mod child;
mod compaction;
mod file_size;
mod forks;
mod history;
mod kills;
#[cfg(unix)]
mod limits;
#[cfg(unix)]
mod links;
mod locks;
mod paths;
mod readers;
mod replacing;
mod waits;
mod writers;

/// Where each child process starts.
#[test]
#[ignore = "the other tests run it as a child process"]
fn child_main() {
    let Some((role, path)) = child::role_and_path() else {
        return;
    };
    match role.as_str() {
        "endless writer" => kills::write_for_ever(&path),
        "stalled builder" => kills::stall_in_a_build(&path),
        "lock holder" => locks::hold_the_lock(&path),
        "refreshing reader" => readers::read(&path, false),
        "reopening reader" => readers::read(&path, true),
        "counter" => writers::count_beside_another(&path),
        "brief writer" => replacing::write_and_close(&path),
        "epoch counter" => writers::count_through_rebuilds(&path),
        #[cfg(unix)]
        "limited commit" => limits::commit(&path),
        #[cfg(unix)]
        "limited compaction" => limits::compact(&path),
        #[cfg(unix)]
        "limited build" => limits::build(&path),
        #[cfg(target_os = "linux")]
        "forking compactor" => forks::fork_during_a_compaction(&path),
        #[cfg(target_os = "linux")]
        "forking counter" => forks::count_on_both_sides(&path),
        #[cfg(any(target_os = "linux", windows))]
        _ if let Some(role) = role.strip_prefix("large file: ") => compaction::play(role, &path),
        _ => panic!("no such role: {role}"),
    }
}
