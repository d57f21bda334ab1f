# Sourced by the bench scripts, after scripts/environment.sh.

# Go to where asv finds its configuration, and describe the machine if nobody has.
enter_benchmarks() {
    cd "$root/asv_bench"
    [ -f "$HOME/.asv-machine.json" ] || asv machine --yes >/dev/null
}

# asv installs each commit afresh. A cache outside its environment keeps the compiled kernels, and
# is safe to share between commits: its entries are named by a digest of the sources.
share_kernels() {
    export NUMBA_CACHE_DIR=$root/asv_bench/.asv/kernels
}

commit_hash() {
    git -C "$root" rev-parse --verify --quiet "$1^{commit}" || {
        echo "$(basename "$0"): $1 is not a commit" >&2
        return 2
    }
}
