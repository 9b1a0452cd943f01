keyway_library(USES buffer
               LAYERS wire message client|server
               LINKS fmt::fmt OpenSSL::Crypto)
set_source_files_properties(message/version.cpp PROPERTIES
                            COMPILE_DEFINITIONS KEYWAY_VERSION="${PROJECT_VERSION}")
