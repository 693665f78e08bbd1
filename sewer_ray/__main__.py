from sewer_ray.cli.app import main

main()
