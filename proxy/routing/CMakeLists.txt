keyway_library(USES buffer protocol metrics config hashing
               LAYERS base format state topology runtime fleet replicas commands filters health
                      maintenance)
