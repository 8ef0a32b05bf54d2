from townsmith.batch.running import main

main()
