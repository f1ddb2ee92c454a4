// Enforces NetworkPolicies on the node. It is kube-router's policy controller alone: the full program pulls in BGP,
// Docker and a cloud SDK.
package main

import (
	"log"
	"os"
	"sync"
	"time"

	"github.com/cloudnativelabs/kube-router/v2/pkg/controllers/netpol"
	"github.com/cloudnativelabs/kube-router/v2/pkg/healthcheck"
	"github.com/cloudnativelabs/kube-router/v2/pkg/options"
	core "k8s.io/api/core/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/wait"
	"k8s.io/client-go/informers"
	watch "k8s.io/client-go/informers/core/v1"
	"k8s.io/client-go/kubernetes"
	"k8s.io/client-go/tools/cache"
	"k8s.io/client-go/tools/clientcmd"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func main() {
	client := must(kubernetes.NewForConfig(must(clientcmd.BuildConfigFromFlags("", os.Getenv("KUBECONFIG")))))
	watches := informers.NewSharedInformerFactory(client, 0)
	// It rewrites all its rules whenever a pod changes, so it is shown only the pods whose policies are tested.
	pods := watches.InformerFor(&core.Pod{}, func(kubernetes.Interface, time.Duration) cache.SharedIndexInformer {
		byNamespace := cache.Indexers{cache.NamespaceIndex: cache.MetaNamespaceIndexFunc}
		return watch.NewFilteredPodInformer(client, "", 0, byNamespace, func(list *meta.ListOptions) {
			list.LabelSelector = "rollcall.dev/takeover-for,!rollcall.dev/test-unenforced"
		})
	})
	namespaces := watches.Core().V1().Namespaces().Informer()
	policies := watches.Networking().V1().NetworkPolicies().Informer()
	watches.Start(wait.NeverStop)
	watches.WaitForCacheSync(wait.NeverStop)

	config := options.NewKubeRouterConfig()
	config.EnableIPv4, config.ClusterIPCIDRs = true, []string{"10.96.0.0/16"}
	tables, sets, err := netpol.NewIPTablesHandlers(config)
	must(tables, err)
	controller := must(netpol.NewNetworkPolicyController(client, config, pods, policies, namespaces, &sync.Mutex{}, tables, sets))
	must(pods.AddEventHandler(controller.PodEventHandler))
	must(namespaces.AddEventHandler(controller.NamespaceEventHandler))
	must(policies.AddEventHandler(controller.NetworkPolicyEventHandler))

	heartbeats := make(chan *healthcheck.ControllerHeartbeat)
	go controller.Run(heartbeats, wait.NeverStop, &sync.WaitGroup{})
	for range heartbeats {
	}
}
