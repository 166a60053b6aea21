import {
  ApiController,
  ApiRoot,
  IsAuthenticatedOrReadOnly,
  ModelViewSet,
  PageNumberPagination,
  UsePermissions,
} from 'nestjs-rest-framework';
import { CategorySerializer, OrderSerializer, ProductSerializer, TagSerializer } from './shop.serializers.js';

const pagination = new PageNumberPagination({ pageSize: 20 });

@ApiController('shop')
export class ShopController extends ApiRoot({ name: 'Shop' }) {}

@ApiController('shop/categories')
@UsePermissions(IsAuthenticatedOrReadOnly)
export class CategoriesController extends ModelViewSet(CategorySerializer, {
  lookup: 'slug',
  pagination,
  shaping: true,
}) {}

@ApiController('shop/tags')
@UsePermissions(IsAuthenticatedOrReadOnly)
export class TagsController extends ModelViewSet(TagSerializer, { lookup: 'name', pagination, shaping: true }) {}

@ApiController('shop/products')
@UsePermissions(IsAuthenticatedOrReadOnly)
export class ProductsController extends ModelViewSet(ProductSerializer, {
  lookup: 'sku',
  filters: {
    name: ['iexact', 'icontains', 'istartswith'],
    price: ['exact', 'gte', 'lte', 'range'],
    stock: ['exact', 'gt', 'lt'],
    released: ['gte', 'lt', 'isnull'],
    'category.slug': ['exact', 'in'],
    'tags.name': ['exact', 'in'],
  },
  search: ['name', 'category.name', 'tags.name'],
  ordering: ['name', 'price', 'category.name'],
  pagination,
  shaping: true,
}) {}

@ApiController('shop/orders')
@UsePermissions(IsAuthenticatedOrReadOnly)
export class OrdersController extends ModelViewSet(OrderSerializer, {
  lookup: 'reference',
  filters: { status: ['exact', 'in'], 'lines.product.sku': ['exact'] },
  pagination,
  shaping: true,
}) {}
