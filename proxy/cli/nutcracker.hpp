#pragma once

namespace keyway::cli {

/// The program under twemproxy's name, with that program's flags and exit statuses. Throws an
/// exception whose message is meant for the user.
int run_nutcracker(int argc, char** argv);

}  // namespace keyway::cli
