keyway_library(USES workers discovery platform admin frontend routing metrics protocol io buffer
                    config)
