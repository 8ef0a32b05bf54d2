"""The entry point of every batch job."""

from townsmith.batch.running import main

main()
