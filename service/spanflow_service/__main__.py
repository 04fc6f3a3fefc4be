from spanflow_service.cli import main

main()
