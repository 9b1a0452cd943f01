keyway_library(USES buffer LINKS fmt::fmt OpenSSL::Crypto)
set_source_files_properties(version.cpp PROPERTIES
                            COMPILE_DEFINITIONS KEYWAY_VERSION="${PROJECT_VERSION}")
